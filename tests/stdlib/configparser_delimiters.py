import configparser

for allow_no_value in (False, True):
    parser = configparser.ConfigParser(delimiters=(" ", "="), allow_no_value=allow_no_value)
    parser.read_string("[main]\nhost db one\nport=5 6\n")
    print(dict(parser["main"]))
