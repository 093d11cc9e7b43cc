#!/bin/sh
# Makes the certificates of ssl_connections.py. They and their keys are for that test alone.
set -e
cd "$(dirname "$0")"
work=$(mktemp -d)
trap 'rm -r "$work"' EXIT
echo 01 >"$work/serial"
touch "$work/index"
printf '[ca]\ndefault_ca=it\n[it]\ndatabase=%s/index\nserial=%s/serial\nnew_certs_dir=%s\n' "$work" "$work" "$work" >"$work/config"
printf 'default_md=sha256\nunique_subject=no\npolicy=any\n[any]\ncommonName=supplied\n' >>"$work/config"

# issue FILE ISSUER COMMON_NAME LAST_YEAR EXTENSION...
issue() {
    file=$1 signer="-cert $2.pem -keyfile $work/$2.key" name=$3 year=$4
    [ "$2" = self ] && signer="-selfsign -keyfile $work/$1.key"
    shift 4
    printf '%s\n' "$@" >"$work/extensions"
    openssl req -new -newkey ec -pkeyopt group:P-256 -nodes -keyout "$work/$file.key" -subj "/CN=$name" -out "$work/request"
    openssl ca -config "$work/config" -batch -notext $signer -in "$work/request" -extfile "$work/extensions" \
        -startdate 20200101000000Z -enddate "${year}0101000000Z" -out "$file.pem"
}
authority='basicConstraints=critical,CA:TRUE
keyUsage=keyCertSign,cRLSign'
host=subjectAltName=DNS:localhost,DNS:*.wild.test,IP:127.0.0.1

issue root self Root 2200 "$authority"
issue middle root Middle 2200 "$authority"
issue old_root self "Old root" 2021 "$authority"
issue good root Good 2200 $host
issue deep middle Deep 2200 $host
issue expired root Expired 2021 $host
issue orphan old_root Orphan 2200 $host
issue client root Client 2200 extendedKeyUsage=clientAuth
issue legacy root localhost 2200 basicConstraints=CA:FALSE
issue pinned self Pinned 2200 $host basicConstraints=CA:TRUE
issue plain self Plain 2200 $host basicConstraints=CA:FALSE
issue forged plain Forged 2200 $host
cat middle.pem >>deep.pem
for file in good deep expired orphan client legacy pinned plain forged; do cat "$work/$file.key" >>$file.pem; done
rm middle.pem
