import io
import os
import unittest
import warnings
from unittest import mock


class Store:
    def save(self, key, value=None):
        raise NotImplementedError


class Tests(unittest.TestCase):
    def setUp(self):
        self.addCleanup(cleaned.append, self.id())

    def test_assertions(self):
        self.assertAlmostEqual(0.1 + 0.2, 0.3)
        self.assertCountEqual("abc", "cba")
        with self.assertRaisesRegex(ValueError, "invalid literal"):
            int("x")
        with self.assertWarns(UserWarning):
            warnings.warn("careful")

    def test_error(self):
        return {}["key"]

    def test_failure(self):
        self.assertEqual([1, 2, 3], [1, 5, 3])

    def test_mocks(self):
        with mock.patch("os.getcwd", return_value="/nowhere") as getcwd, mock.patch.dict(os.environ, KEY="1"):
            self.assertEqual((os.getcwd(), os.environ["KEY"]), ("/nowhere", "1"))
        getcwd.assert_called_once_with()
        store = mock.create_autospec(Store, instance=True)
        store.save("a", value=1)
        store.save.assert_called_with("a", 1)
        self.assertRaises(TypeError, store.save)
        cursor = mock.MagicMock()
        cursor.__iter__.return_value = [(1,)]
        cursor.fetchone.side_effect = [(2,), None]
        self.assertEqual([*cursor, *iter(cursor.fetchone, None)], [(1,), (2,)])
        with mock.patch("builtins.open", mock.mock_open(read_data="a\nb\n")), open("anything") as file:
            self.assertEqual(list(file), ["a\n", "b\n"])

    @unittest.skip("not today")
    def test_skipped(self):
        self.fail()

    def test_subtests(self):
        for number in range(3):
            with self.subTest(number=number):
                self.assertLess(number, 2)


cleaned = []
suite = unittest.defaultTestLoader.loadTestsFromTestCase(Tests)
result = unittest.TextTestRunner(io.StringIO()).run(suite)
print(result.testsRun, len(cleaned), [reason for _, reason in result.skipped])
for test, report in result.errors + result.failures:
    print(test.id(), report[report.index(", line") :])
