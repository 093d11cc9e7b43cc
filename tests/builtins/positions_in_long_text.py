"""Positions in text that is not ASCII agree with a list of its characters, at any length and as the text grows."""
import io, random

rng = random.Random(1)
ALPHABETS = ["ab", "aaaaaaaaaaaaaaaaaaaé", "é", "a—é😀\n", "😀", "\ud800\udc00x"]
class Text(str):
    pass
def piece(alphabet, length):
    return "".join(rng.choices(alphabet, k=length))
def probe(text, chars, times):
    at = 0
    for _ in range(times):
        at = (at + rng.randint(-70, 70)) % len(chars) if rng.random() < 0.6 else rng.randrange(len(chars))
        stop, step = at + rng.randint(-90, 90), rng.choice([1, 1, 2, -1, -3, 67])
        assert text[at] == chars[at] == text[at - len(chars)]
        assert text[at:stop:step] == "".join(chars[at:stop:step]) and text[at:at + 5] == "".join(chars[at:at + 5])
        assert text.find(chars[-1], at) == chars.index(chars[-1], at)
        assert text.rfind(chars[at], 0, at + 1) == at and text.startswith(chars[at], at)
        assert text.count(chars[0], at, at + 99) == chars[at:at + 99].count(chars[0])
    return times

probes = 0
for alphabet in ALPHABETS:
    for length in (1, 31, 32, 33, 63, 64, 65, 127, 128, 129, 256, 511, 512, 3000):
        text = piece(alphabet, length)
        probes += probe(text, list(text), 20) + probe(Text(text), list(text), 5)
print(probes)

def grow(first, later):
    text = piece(first, 600)
    chars = list(text)
    for turn in range(300):
        more = piece(later, rng.choice([0, 1, 3, 40]))
        text += more
        chars += more
        probe(text, chars, 2)
    return len(text), text == "".join(chars), hash(text) == hash("".join(chars))
print([grow(first, later) for first in ALPHABETS[:4:3] for later in ALPHABETS[:5:2]])

for alphabet in ALPHABETS:
    chars = list(piece(alphabet, 2000))
    file = io.StringIO("".join(chars))
    for _ in range(300):
        at, size = rng.randrange(len(chars) + 1), rng.randrange(80)
        file.seek(at)
        match rng.randrange(8):
            case 0 | 1:
                chars[at:at + size] = more = piece(rng.choice(ALPHABETS), size)
                file.write(more)
            case 2 if at > 1500:
                del chars[at:]
                file.truncate()
            case 3:
                line = "".join(chars[at:at + size])
                assert file.readline(size) == line[:line.find("\n") + 1 or None]
            case _:
                assert file.read(size) == "".join(chars[at:at + size])
    print(file.getvalue() == "".join(chars), len(chars))

queue, model = bytearray(), []
for turn in range(3000):
    size, more = rng.randrange(9), rng.randbytes(rng.randrange(9))
    for box in (queue, model):
        match turn % 7:
            case 0 | 1: box += more * 2
            case 2: del box[:size]
            case 3: box[:size] = more
            case 4: box.insert(size - 4, 7)
            case 5: box.pop(0 if size else -1)
            case 6: del box[size::50]
    assert list(queue) == model == list(memoryview(queue))
print(len(queue))
