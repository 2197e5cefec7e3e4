"""Converts a BERT sentence model from safetensors to GGUF. Usage: embedding-to-gguf.py MODEL_FOLDER OUTPUT."""

import json
import sys
from pathlib import Path

import gguf
import numpy as np
from safetensors.numpy import load_file

folder = Path(sys.argv[1])
config = json.loads((folder / "config.json").read_text())
words = (folder / "vocab.txt").read_text(encoding="utf-8").rstrip("\n").split("\n")

writer = gguf.GGUFWriter(sys.argv[2], "bert")
writer.add_name("all-MiniLM-L6-v2")
writer.add_context_length(config["max_position_embeddings"])
writer.add_embedding_length(config["hidden_size"])
writer.add_feed_forward_length(config["intermediate_size"])
writer.add_block_count(config["num_hidden_layers"])
writer.add_head_count(config["num_attention_heads"])
writer.add_layer_norm_eps(config["layer_norm_eps"])
writer.add_causal_attention(False)
writer.add_pooling_type(gguf.PoolingType.MEAN)
writer.add_file_type(gguf.LlamaFileType.MOSTLY_F16)


def is_special(word):
    return word.startswith("[") and word.endswith("]")


def spelled(word):
    """BERT marks the pieces that continue a word, and llama.cpp those that start one."""
    if is_special(word):
        return word
    return word[2:] if word.startswith("##") else f"\u2581{word}"


writer.add_tokenizer_model("bert")
writer.add_token_list([spelled(word) for word in words])
writer.add_token_types([gguf.TokenType.CONTROL if is_special(word) else gguf.TokenType.NORMAL for word in words])
writer.add_token_type_count(config["type_vocab_size"])
writer.add_bos_token_id(words.index("[CLS]"))
writer.add_eos_token_id(words.index("[SEP]"))
writer.add_sep_token_id(words.index("[SEP]"))
writer.add_unk_token_id(words.index("[UNK]"))
writer.add_pad_token_id(words.index("[PAD]"))
writer.add_mask_token_id(words.index("[MASK]"))

names = gguf.get_tensor_name_map(gguf.MODEL_ARCH.BERT, config["num_hidden_layers"])
for name, tensor in load_file(folder / "model.safetensors").items():
    if name.startswith("pooler.") or name.endswith("position_ids"):
        continue
    # llama.cpp wants vectors, and the two small tables that it adds to the words' rows, in full precision.
    is_halved = tensor.ndim == 2 and "position" not in name and "token_type" not in name
    writer.add_tensor(names.get_name(name, (".weight", ".bias")), tensor.astype(np.float16) if is_halved else tensor)

writer.write_header_to_file()
writer.write_kv_data_to_file()
writer.write_tensors_to_file()
writer.close()
