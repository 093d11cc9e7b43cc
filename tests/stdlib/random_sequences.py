import pickle
import random

for seed in 0, 42, -(2**70), "text":
    random.seed(seed)
    print(random.random(), random.randint(1, 6), random.getrandbits(40), random.getrandbits(100), random.randbytes(3))

generator = random.Random(7)
deck = list(range(12))
generator.shuffle(deck)
print(deck, generator.sample(range(1000), 3), generator.choices("abc", [5, 1, 1], k=5), round(generator.gauss(), 9))
twin = pickle.loads(pickle.dumps(generator))
print([generator.random() for _ in range(700)][-1], [twin.random() for _ in range(700)][-1])
print(random.Random().getrandbits(128) != random.Random().getrandbits(128))
