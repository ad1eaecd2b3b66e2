"""make_transformers.py FOLDER [NAME...]: exports pretrained transformers with clustered or ternary matrices."""
import sys
from pathlib import Path

import litert_torch
import torch
from transformers import AutoModel, AutoModelForCausalLM

CLUSTERS = 16
ROUNDS = 10
# The clusters are fitted to a sample of the weights.
SAMPLE = 200_000
# Smaller tables, such as those of positions, stay as they are.
LEAST_EMBEDDING_ROWS = 10_000


class FirstOutput(torch.nn.Module):
    def __init__(self, network):
        super().__init__()
        self.network = network

    def forward(self, ids):
        return self.network(ids, use_cache=False)[0]


def nearest(centres, weights):
    return torch.bucketize(weights.contiguous(), (centres[:-1] + centres[1:]) / 2)


def cluster(weights):
    sample = weights.flatten()[torch.randint(weights.numel(), (SAMPLE,))]
    centres = sample.quantile(torch.linspace(0.01, 0.99, CLUSTERS))
    for _ in range(ROUNDS):
        centres.scatter_reduce_(0, nearest(centres, sample), sample, "mean", include_self=False)
    weights.copy_(centres[nearest(centres, weights)])


def make_ternary(weights):
    scales = weights.abs().mean(dim=1, keepdim=True)
    weights.copy_((weights / scales).round().clamp(-1, 1) * scales)


def minilm():
    return AutoModel.from_pretrained("sentence-transformers/all-MiniLM-L6-v2", add_pooling_layer=False)


NETWORKS = {
    "minilm": (minilm, 64, cluster),
    "minilm-ternary": (minilm, 64, make_ternary),
    "distilgpt2": (lambda: AutoModelForCausalLM.from_pretrained("distilbert/distilgpt2"), 32, cluster),
}

folder, *names = sys.argv[1:]
for name in names or NETWORKS:
    load, tokens, quantize = NETWORKS[name]
    torch.manual_seed(0)
    network = load()
    small_tables = {
        module.weight
        for module in network.modules()
        if isinstance(module, torch.nn.Embedding) and module.num_embeddings < LEAST_EMBEDDING_ROWS
    }
    for matrix in network.parameters():
        if matrix.dim() == 2 and matrix not in small_tables:
            quantize(matrix.data)
    ids = torch.zeros(1, tokens, dtype=torch.int32)
    litert_torch.convert(FirstOutput(network).eval(), (ids,)).export(str(Path(folder) / f"{name}.tflite"))
