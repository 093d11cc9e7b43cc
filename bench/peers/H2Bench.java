// The micro and TPC-H workloads on H2, a database written in the language of its client and compiled by the same
// JIT: H2Bench TPCH_SQL DB SUITE NAME REPEATS. It prints what the Python scripts print.

import java.math.BigDecimal;
import java.nio.file.Files;
import java.nio.file.Path;
import java.sql.Connection;
import java.sql.DriverManager;
import java.sql.PreparedStatement;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.sql.Types;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.concurrent.Callable;
import java.util.stream.Collectors;
import org.h2.api.AggregateFunction;

public final class H2Bench {
    // Room for all the data in the cache (KiB), rows made on demand as SQLite makes them, and no remembered results.
    private static final String SETTINGS = ";IFEXISTS=TRUE;CACHE_SIZE=4000000;LAZY_QUERY_EXECUTION=TRUE"
            + ";OPTIMIZE_REUSE_RESULTS=FALSE;NON_KEYWORDS=YEAR,VALUE";

    private static Connection conn;

    private static ResultSet query(String sql) throws SQLException {
        return conn.createStatement().executeQuery(sql);
    }

    private static Object select() throws SQLException {
        long sumQty = 0;
        double sumBasePrice = 0, sumDiscPrice = 0;
        try (ResultSet rows = query("SELECT quantity, extendedprice, discount FROM lineitem")) {
            while (rows.next()) {
                double price = rows.getDouble(2);
                sumQty += rows.getLong(1);
                sumBasePrice += price;
                sumDiscPrice += price * (1 - rows.getDouble(3));
            }
        }
        return new Object[] {sumQty, sumBasePrice, sumDiscPrice};
    }

    // LEFT JOIN fixes the join order, as CROSS JOIN does in SQLite. ORDER BY picks the index that SQLite scans.
    private static Object innerjoin() throws SQLException {
        var suppliers = new HashMap<String, String>();
        String partName = null;
        try (ResultSet rows = query("SELECT part.name, supplier.name FROM partsupp"
                + " LEFT JOIN part ON part.partkey = partsupp.partkey"
                + " LEFT JOIN supplier ON supplier.suppkey = partsupp.suppkey"
                + " ORDER BY partsupp.partkey, partsupp.suppkey")) {
            while (rows.next()) {
                partName = rows.getString(1);
                suppliers.put(partName, rows.getString(2));
            }
        }
        return new Object[] {suppliers.size(), suppliers.get(partName)};
    }

    private static String lookUp(PreparedStatement statement, int key) throws SQLException {
        statement.setInt(1, key);
        try (ResultSet rows = statement.executeQuery()) {
            rows.next();
            return rows.getString(1);
        }
    }

    private static Object pythonjoin() throws SQLException {
        var suppliers = new HashMap<String, String>();
        String partName = null;
        try (var part = conn.prepareStatement("SELECT name FROM part WHERE partkey = ?");
                var supplier = conn.prepareStatement("SELECT name FROM supplier WHERE suppkey = ?");
                ResultSet rows = query("SELECT partkey, suppkey FROM partsupp ORDER BY partkey, suppkey")) {
            while (rows.next()) {
                partName = lookUp(part, rows.getInt(1));
                suppliers.put(partName, lookUp(supplier, rows.getInt(2)));
            }
        }
        return new Object[] {suppliers.size(), suppliers.get(partName)};
    }

    public static long myabs(long x) {
        return x < 0 ? -x : x;
    }

    public static final class MySum implements AggregateFunction {
        private long sum;

        public int getType(int[] inputTypes) {
            return Types.BIGINT;
        }

        public void add(Object value) {
            sum += ((Number) value).longValue();
        }

        public Object getResult() {
            return sum;
        }
    }

    private static long sumWith(String declaration, String sql) throws SQLException {
        conn.createStatement().execute(declaration);
        long total = 0;
        try (ResultSet rows = query(sql)) {
            while (rows.next()) total += rows.getLong(1);
        }
        return total;
    }

    private static Object filltable() throws SQLException {
        try (Connection memory = DriverManager.getConnection("jdbc:h2:mem:")) {
            memory.createStatement().execute("CREATE TABLE pairs (a INTEGER, b INTEGER)");
            memory.setAutoCommit(false);
            PreparedStatement insert = memory.prepareStatement("INSERT INTO pairs VALUES (?, ?)");
            for (int i = 0; i < 100000; i++) {
                insert.setInt(1, i);
                insert.setInt(2, i * 7);
                insert.executeUpdate();
            }
            memory.commit();
            long total = 0;
            ResultSet rows = memory.createStatement().executeQuery("SELECT a, b FROM pairs");
            while (rows.next()) total += rows.getLong(1) + rows.getLong(2);
            return total;
        }
    }

    private static Object fetchAll(String sql) throws SQLException {
        var all = new ArrayList<Object[]>();
        try (ResultSet rows = query(sql)) {
            var columns = rows.getMetaData();
            while (rows.next()) {
                var row = new Object[columns.getColumnCount()];
                for (int i = 0; i < row.length; i++) row[i] = rows.getObject(i + 1);
                all.add(row);
            }
        }
        return all;
    }

    // An array is a tuple. TPC-H's text holds no double quotes and no backslashes.
    private static String pythonLiteral(Object value) {
        if (value instanceof Object[] tuple) return "(" + pythonItems(Arrays.asList(tuple)) + ")";
        if (value instanceof List<?> list) return "[" + pythonItems(list) + "]";
        if (value instanceof BigDecimal decimal) return Double.toString(decimal.doubleValue());
        if (value instanceof String) return "\"" + value + "\"";
        return value == null ? "None" : value.toString();
    }

    private static String pythonItems(List<?> items) {
        return items.stream().map(item -> pythonLiteral(item) + ",").collect(Collectors.joining());
    }

    private static Callable<Object> benchmark(Path queries, String suite, String name) throws Exception {
        if (suite.equals("tpch")) {
            String sql = Arrays.stream(Files.readString(queries).split(";"))
                    .filter(text -> text.contains("SELECT"))
                    .toList()
                    .get(Integer.parseInt(name) - 1);
            return () -> fetchAll(sql);
        }
        return switch (name) {
            case "select" -> H2Bench::select;
            case "innerjoin" -> H2Bench::innerjoin;
            case "pythonjoin" -> H2Bench::pythonjoin;
            case "pyfunction" -> () -> sumWith(
                    "CREATE ALIAS IF NOT EXISTS myabs FOR 'H2Bench.myabs'", "SELECT myabs(quantity) FROM lineitem");
            case "pyaggregate" -> () -> sumWith(
                    "CREATE AGGREGATE IF NOT EXISTS mysum FOR 'H2Bench$MySum'", "SELECT mysum(quantity) FROM lineitem");
            case "filltable" -> H2Bench::filltable;
            default -> throw new IllegalArgumentException("no such benchmark: " + name);
        };
    }

    public static void main(String[] arguments) throws Exception {
        conn = DriverManager.getConnection("jdbc:h2:" + arguments[1] + SETTINGS);
        if (arguments[2].equals("version")) {
            System.out.println("H2 " + conn.getMetaData().getDatabaseProductVersion() + " on Java " + Runtime.version());
        } else {
            Callable<Object> benchmark = benchmark(Path.of(arguments[0]), arguments[2], arguments[3]);
            var seconds = new double[Integer.parseInt(arguments[4])];
            Object answer = null;
            for (int i = 0; i < seconds.length; i++) {
                long start = System.nanoTime();
                answer = benchmark.call();
                seconds[i] = (System.nanoTime() - start) * 1e-9;
            }
            System.out.println(pythonLiteral(answer));
            for (double elapsed : seconds) System.out.println(elapsed);
        }
        conn.close();
    }
}
