"""Cluster River's image segments in a pipeline, scoring each row before it is learned."""

from river import datasets, evaluate, metrics, preprocessing

from streaming_onebit import OneBitClusterer

model = preprocessing.StandardScaler() | OneBitClusterer(n_clusters=7, seed=0)
print(evaluate.progressive_val_score(datasets.ImageSegments(), model, metrics.AdjustedRand()))
