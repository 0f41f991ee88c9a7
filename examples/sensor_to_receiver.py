"""A sensor and a receiver that share only packets, over a link that loses one in ten."""

import numpy as np

from streaming_onebit import OneBitClusterer, OneBitQuantizer

rng = np.random.default_rng(0)
regimes = rng.normal(size=(3, 256))
sensor = OneBitQuantizer(seed=0, source="pump-7")
receiver = OneBitClusterer(n_clusters="auto", seed=0)

sent = measured = 0
for minute in range(300):
    running = 2 if minute < 200 else 3  # a fault sets in late
    rows = regimes[rng.integers(running, size=64)] + rng.normal(size=(64, 256))
    packet = sensor.encode_many(rows)
    sent, measured = sent + len(packet), measured + rows.astype(np.float32).nbytes
    if rng.random() >= 0.1:
        receiver.learn_packet(packet)

print(f"{len(receiver.sizes)} clusters from 1/{measured / sent:.0f} of the bytes")
print(receiver.events[-1])
print(receiver.link)
