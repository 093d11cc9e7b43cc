// The micro and TPC-H workloads in C on SQLite's API: native TPCH_SQL DB SUITE NAME REPEATS.
//
// It is written as a careful C programmer would write it: statements are prepared outside loops, columns are read
// at their known types, and the connection takes no mutex. It prints what the Python scripts print.

#define _GNU_SOURCE
#include <sqlite3.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

static sqlite3 *db;
static char answer[256];

static _Noreturn void fail(const char *what, const char *why) {
    fprintf(stderr, "native: %s: %s\n", what, why);
    exit(1);
}

static void *checked(void *memory) {
    if (!memory) fail("allocation", "out of memory");
    return memory;
}

static sqlite3 *open_database(const char *path) {
    sqlite3 *opened;
    if (sqlite3_open_v2(path, &opened, SQLITE_OPEN_READWRITE | SQLITE_OPEN_NOMUTEX, NULL))
        fail(path, sqlite3_errmsg(opened));
    return opened;
}

static void execute(sqlite3 *on, const char *sql) {
    if (sqlite3_exec(on, sql, NULL, NULL, NULL)) fail(sql, sqlite3_errmsg(on));
}

static sqlite3_stmt *prepare(sqlite3 *on, const char *sql) {
    sqlite3_stmt *statement;
    if (sqlite3_prepare_v2(on, sql, -1, &statement, NULL)) fail(sql, sqlite3_errmsg(on));
    return statement;
}

static int step(sqlite3_stmt *statement) {
    int status = sqlite3_step(statement);
    if (status != SQLITE_ROW && status != SQLITE_DONE) fail(sqlite3_sql(statement), sqlite3_errstr(status));
    return status == SQLITE_ROW;
}

static const char *text(sqlite3_stmt *statement, int column) {
    return (const char *)sqlite3_column_text(statement, column);
}

// A growing hash table from strings to strings, in place of the scripts' dict.
typedef struct {
    size_t hash;
    char *key, *value;
} Entry;

typedef struct {
    Entry *entries;
    size_t capacity, count;
    const char *last_value;
} Map;

static size_t hash_of(const char *key) {
    size_t length = strlen(key);
    uint64_t hash = length, word;
    for (; length >= 8; key += 8, length -= 8) {
        memcpy(&word, key, 8);
        hash = (hash ^ word) * 0x9e3779b97f4a7c15u;
        hash ^= hash >> 32;
    }
    while (length--) hash = (hash ^ (unsigned char)*key++) * 0x9e3779b97f4a7c15u;
    return hash ^ hash >> 32;
}

static Entry *map_find(Map *map, size_t hash, const char *key) {
    for (size_t i = hash;; i++) {
        Entry *entry = &map->entries[i & (map->capacity - 1)];
        if (!entry->key || (entry->hash == hash && !strcmp(entry->key, key))) return entry;
    }
}

static void map_set(Map *map, const char *key, const char *value) {
    if (map->count * 2 >= map->capacity) {
        Map old = *map;
        map->capacity = old.capacity ? old.capacity * 2 : 64;
        map->entries = checked(calloc(map->capacity, sizeof(Entry)));
        for (size_t i = 0; i < old.capacity; i++)
            if (old.entries[i].key) *map_find(map, old.entries[i].hash, old.entries[i].key) = old.entries[i];
        free(old.entries);
    }
    size_t hash = hash_of(key);
    Entry *entry = map_find(map, hash, key);
    if (!entry->key) {
        *entry = (Entry){hash, checked(strdup(key)), NULL};
        map->count++;
    }
    free(entry->value);
    map->last_value = entry->value = checked(strdup(value));
}

static void map_answer_and_free(Map *map) {
    snprintf(answer, sizeof answer, "(%zu, '%s')", map->count, map->last_value);
    for (size_t i = 0; i < map->capacity; i++) {
        free(map->entries[i].key);
        free(map->entries[i].value);
    }
    free(map->entries);
}

static void select_(void) {
    sqlite3_stmt *rows = prepare(db, "SELECT quantity, extendedprice, discount FROM lineitem");
    long long sum_qty = 0;
    double sum_base_price = 0, sum_disc_price = 0;
    while (step(rows)) {
        double price = sqlite3_column_double(rows, 1);
        sum_qty += sqlite3_column_int64(rows, 0);
        sum_base_price += price;
        sum_disc_price += price * (1 - sqlite3_column_double(rows, 2));
    }
    sqlite3_finalize(rows);
    snprintf(answer, sizeof answer, "(%lld, %.17e, %.17e)", sum_qty, sum_base_price, sum_disc_price);
}

static void innerjoin(void) {
    sqlite3_stmt *rows = prepare(db, "SELECT part.name, supplier.name FROM partsupp"
                                     " CROSS JOIN part ON part.partkey = partsupp.partkey"
                                     " CROSS JOIN supplier ON supplier.suppkey = partsupp.suppkey");
    Map suppliers = {0};
    while (step(rows)) map_set(&suppliers, text(rows, 0), text(rows, 1));
    sqlite3_finalize(rows);
    map_answer_and_free(&suppliers);
}

static const char *look_up(sqlite3_stmt *query, sqlite3_int64 key) {
    sqlite3_reset(query);
    sqlite3_bind_int64(query, 1, key);
    if (!step(query)) fail(sqlite3_sql(query), "no such row");
    return text(query, 0);
}

static void pythonjoin(void) {
    sqlite3_stmt *rows = prepare(db, "SELECT partkey, suppkey FROM partsupp");
    sqlite3_stmt *part = prepare(db, "SELECT name FROM part WHERE partkey = ?");
    sqlite3_stmt *supplier = prepare(db, "SELECT name FROM supplier WHERE suppkey = ?");
    Map suppliers = {0};
    while (step(rows))
        map_set(&suppliers, look_up(part, sqlite3_column_int64(rows, 0)), look_up(supplier, sqlite3_column_int64(rows, 1)));
    sqlite3_finalize(rows);
    sqlite3_finalize(part);
    sqlite3_finalize(supplier);
    map_answer_and_free(&suppliers);
}

static void answer_with_sum(sqlite3_stmt *rows) {
    long long total = 0;
    while (step(rows))
        for (int column = sqlite3_column_count(rows); column--;) total += sqlite3_column_int64(rows, column);
    sqlite3_finalize(rows);
    snprintf(answer, sizeof answer, "%lld", total);
}

static void myabs(sqlite3_context *context, int count, sqlite3_value **values) {
    sqlite3_result_int64(context, llabs(sqlite3_value_int64(values[0])));
}

static void pyfunction(void) {
    sqlite3_create_function(db, "myabs", 1, SQLITE_UTF8, NULL, myabs, NULL, NULL);
    answer_with_sum(prepare(db, "SELECT myabs(quantity) FROM lineitem"));
}

static sqlite3_int64 *running_sum(sqlite3_context *context) {
    return checked(sqlite3_aggregate_context(context, sizeof(sqlite3_int64)));
}

static void mysum_step(sqlite3_context *context, int count, sqlite3_value **values) {
    *running_sum(context) += sqlite3_value_int64(values[0]);
}

static void mysum_finalize(sqlite3_context *context) { sqlite3_result_int64(context, *running_sum(context)); }

static void pyaggregate(void) {
    sqlite3_create_function(db, "mysum", 1, SQLITE_UTF8, NULL, NULL, mysum_step, mysum_finalize);
    answer_with_sum(prepare(db, "SELECT mysum(quantity) FROM lineitem"));
}

static void filltable(void) {
    sqlite3 *memory = open_database(":memory:");
    execute(memory, "CREATE TABLE pairs (a INTEGER, b INTEGER); BEGIN");
    sqlite3_stmt *insert = prepare(memory, "INSERT INTO pairs VALUES (?, ?)");
    for (int i = 0; i < 100000; i++) {
        sqlite3_bind_int64(insert, 1, i);
        sqlite3_bind_int64(insert, 2, i * 7);
        step(insert);
        sqlite3_reset(insert);
    }
    sqlite3_finalize(insert);
    execute(memory, "COMMIT");
    answer_with_sum(prepare(memory, "SELECT a, b FROM pairs"));
    sqlite3_close(memory);
}

// One TPC-H query, and the values of its last result, row after row.
static struct {
    const char *sql;
    sqlite3_value **values;
    size_t count, capacity, columns;
} query;

static void fetch_all(void) {
    while (query.count) sqlite3_value_free(query.values[--query.count]);
    sqlite3_stmt *rows = prepare(db, query.sql);
    query.columns = sqlite3_column_count(rows);
    while (step(rows)) {
        if (query.count + query.columns > query.capacity) {
            query.capacity = 2 * query.capacity + query.columns;
            query.values = checked(realloc(query.values, query.capacity * sizeof *query.values));
        }
        for (size_t i = 0; i < query.columns; i++)
            query.values[query.count++] = checked(sqlite3_value_dup(sqlite3_column_value(rows, i)));
    }
    sqlite3_finalize(rows);
}

// TPC-H's text holds no double quotes and no backslashes.
static void print_rows(void) {
    printf("[");
    for (size_t i = 0; i < query.count; i++) {
        sqlite3_value *value = query.values[i];
        if (i % query.columns == 0) printf("(");
        switch (sqlite3_value_type(value)) {
        case SQLITE_INTEGER: printf("%lld,", sqlite3_value_int64(value)); break;
        case SQLITE_FLOAT: printf("%.17e,", sqlite3_value_double(value)); break;
        case SQLITE_NULL: printf("None,"); break;
        default: printf("\"%s\",", sqlite3_value_text(value));
        }
        if ((i + 1) % query.columns == 0) printf("),");
    }
    puts("]");
}

static const char *read_query(const char *path, int number) {
    FILE *file = fopen(path, "r");
    if (!file) fail(path, "cannot open");
    char *sql = NULL;
    size_t size = 0;
    while (getdelim(&sql, &size, ';', file) > 0)
        if (strstr(sql, "SELECT") && --number == 0) {
            fclose(file);
            return sql;
        }
    fail(path, "no such query");
}

typedef void Benchmark(void);

static Benchmark *micro_benchmark(const char *name) {
    static const struct {
        const char *name;
        Benchmark *run;
    } all[] = {{"select", select_},        {"innerjoin", innerjoin},     {"pythonjoin", pythonjoin},
               {"pyfunction", pyfunction}, {"pyaggregate", pyaggregate}, {"filltable", filltable}};
    for (size_t i = 0; i < sizeof all / sizeof *all; i++)
        if (!strcmp(all[i].name, name)) return all[i].run;
    fail(name, "no such benchmark");
}

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec + time.tv_nsec * 1e-9;
}

int main(int argc, char **argv) {
    if (argc != 6) fail("usage", "native TPCH_SQL DB SUITE NAME REPEATS");
    const char *suite = argv[3], *name = argv[4];
    if (!strcmp(suite, "version")) return printf("SQLite %s, cc %s -O2\n", sqlite3_libversion(), __VERSION__) < 0;
    int repeats = atoi(argv[5]);
    if (repeats < 1) fail(argv[5], "not a number of repeats");
    if (!strcmp(suite, "tpch")) query.sql = read_query(argv[1], atoi(name));
    Benchmark *benchmark = query.sql ? fetch_all : micro_benchmark(name);
    db = open_database(argv[2]);
    double *seconds = checked(calloc(repeats, sizeof *seconds));
    for (int i = 0; i < repeats; i++) {
        double start = now();
        benchmark();
        seconds[i] = now() - start;
    }
    query.sql ? print_rows() : (void)puts(answer);
    for (int i = 0; i < repeats; i++) printf("%.9f\n", seconds[i]);
    return 0;
}
