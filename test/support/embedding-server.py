"""OpenAI's /v1/embeddings on loopback, answered by a real BERT that runs in numpy.

Usage: embedding-server.py MODEL_FOLDER. It prints its port, and ends when its standard input closes.
"""

import base64
import json
import os
import sys
import threading
from functools import lru_cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

# Threads only slow down matrices this small.
os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
from safetensors.numpy import load_file
from tokenizers import Tokenizer

MOST_INPUTS, MOST_TOKENS_EACH, MOST_TOKENS = 2048, 8192, 300_000

folder = Path(sys.argv[1])
config = json.loads((folder / "config.json").read_text())
weights = load_file(folder / "model.safetensors")
described = Tokenizer.from_file(str(folder / "tokenizer.json"))
# The model's file has every text padded or cut to 128 tokens.
described.padding = described.truncation = None
tokenizer = described.compile()


def dense(x, name):
    return x @ weights[f"{name}.weight"].T + weights[f"{name}.bias"]


def layer_norm(x, name):
    x = (x - x.mean(-1, keepdims=True)) / np.sqrt(x.var(-1, keepdims=True) + config["layer_norm_eps"])
    return x * weights[f"{name}.LayerNorm.weight"] + weights[f"{name}.LayerNorm.bias"]


def gelu(x):
    return 0.5 * x * (1 + np.tanh(0.7978845608 * (x + 0.044715 * x * x * x)))


def attend(x, name):
    query, key, value = (
        dense(x, f"{name}.{part}").reshape(len(x), config["num_attention_heads"], -1).transpose(1, 0, 2)
        for part in ("query", "key", "value")
    )
    scores = query @ key.transpose(0, 2, 1) / query.shape[-1] ** 0.5
    shares = np.exp(scores - scores.max(-1, keepdims=True))
    return (shares / shares.sum(-1, keepdims=True) @ value).transpose(1, 0, 2).reshape(x.shape)


@lru_cache(maxsize=20_000)
def embed(ids):
    # OpenAI takes longer texts than this model has positions for.
    if len(ids) > config["max_position_embeddings"]:
        ids = ids[: config["max_position_embeddings"] - 1] + ids[-1:]
    x = (
        weights["embeddings.word_embeddings.weight"][list(ids)]
        + weights["embeddings.position_embeddings.weight"][: len(ids)]
        + weights["embeddings.token_type_embeddings.weight"][0]
    )
    x = layer_norm(x, "embeddings")
    for index in range(config["num_hidden_layers"]):
        layer = f"encoder.layer.{index}"
        attended = dense(attend(x, f"{layer}.attention.self"), f"{layer}.attention.output.dense")
        x = layer_norm(x + attended, f"{layer}.attention.output")
        widened = gelu(dense(x, f"{layer}.intermediate.dense"))
        x = layer_norm(x + dense(widened, f"{layer}.output.dense"), f"{layer}.output")
    mean = x.mean(0)
    return (mean / np.linalg.norm(mean)).astype("<f4")


class Refusal(Exception):
    def __init__(self, message, status=400):
        self.message, self.status = message, status


def answer(body):
    if not isinstance(body, dict) or not body.get("model"):
        raise Refusal("The request needs a model")
    unknown = set(body) - {"model", "input", "encoding_format", "user"}
    if unknown:
        raise Refusal(f"This model does not take {', '.join(sorted(unknown))}")
    texts = body.get("input") if isinstance(body.get("input"), list) else [body.get("input")]
    if not 0 < len(texts) <= MOST_INPUTS or not all(isinstance(text, str) and text for text in texts):
        raise Refusal(f"input must be 1 to {MOST_INPUTS} texts, none of them empty")
    try:
        tokens = [tuple(tokenizer.encode(text).ids) for text in texts]
    except (TypeError, UnicodeError):
        raise Refusal("input is not valid Unicode") from None
    total = sum(map(len, tokens))
    if max(map(len, tokens)) > MOST_TOKENS_EACH:
        raise Refusal(f"This model's maximum context length is {MOST_TOKENS_EACH} tokens")
    if total > MOST_TOKENS:
        raise Refusal(f"Requested {total} tokens, max {MOST_TOKENS} tokens per request")
    as_base64 = body.get("encoding_format") == "base64"
    vectors = (base64.b64encode(embed(ids).tobytes()).decode() if as_base64 else embed(ids).tolist() for ids in tokens)
    return {
        "object": "list",
        "model": body["model"],
        "data": [{"object": "embedding", "index": at, "embedding": vector} for at, vector in enumerate(vectors)],
        "usage": {"prompt_tokens": total, "total_tokens": total},
    }


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        sent = self.rfile.read(int(self.headers.get("content-length", 0)))
        try:
            if self.path != "/v1/embeddings":
                raise Refusal(f"There is nothing at {self.path}", 404)
            if not self.headers.get("authorization", "").startswith("Bearer "):
                raise Refusal("The request has no API key", 401)
            status, reply = 200, answer(json.loads(sent))
        except json.JSONDecodeError:
            status, reply = 400, {"error": {"message": "The body is not JSON", "type": "invalid_request_error"}}
        except Refusal as refusal:
            status, reply = refusal.status, {"error": {"message": refusal.message, "type": "invalid_request_error"}}
        self.send_response(status)
        self.send_header("content-type", "application/json")
        self.end_headers()
        self.wfile.write(json.dumps(reply).encode())

    def log_message(self, *_):
        pass


server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
threading.Thread(target=server.serve_forever, daemon=True).start()
print(server.server_port, flush=True)
sys.stdin.read()
