// Finds the GGUF file behind a model that `ollama pull` has fetched.
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { reasonOf, UserError } from "../platform/errors.ts";
import { userHome } from "../platform/files/user-directories.ts";
import type { Environment } from "../platform/io.ts";

const WEIGHTS = "application/vnd.ollama.image.model";
// Where Ollama's Linux service, which has a user of its own, keeps them.
const SERVICE_STORE = "/usr/share/ollama/.ollama/models";

/** `name` is `[host/][namespace/]model[:tag]`. */
export function findInOllamaStore(
  name: string,
  env: Readonly<Environment>,
): { file: string; sha256: string } | undefined {
  const [, path = "", tag = "latest"] = /^(.*?)(?::([^:/]+))?$/.exec(name) ?? [];
  const [model = "", namespace = "library", host = "registry.ollama.ai"] = path.split("/").reverse();
  const stores = env.OLLAMA_MODELS
    ? [env.OLLAMA_MODELS]
    : [join(userHome(env), ".ollama", "models"), SERVICE_STORE];
  for (const store of stores) {
    const manifest = join(store, "manifests", host, namespace, model, tag);
    if (!existsSync(manifest)) continue;
    const sha256 = /^sha256:([0-9a-f]{64})$/.exec(weightsDigest(manifest) ?? "")?.[1];
    const file = join(store, "blobs", `sha256-${sha256}`);
    if (sha256 && existsSync(file)) return { file, sha256 };
  }
  return undefined;
}

function weightsDigest(manifest: string): string | undefined {
  try {
    const layers: { mediaType: string; digest: string }[] =
      JSON.parse(readFileSync(manifest, "utf8")).layers ?? [];
    return layers.find(({ mediaType }) => mediaType === WEIGHTS)?.digest;
  } catch (error) {
    throw new UserError(`Cannot read Ollama's manifest ${manifest}: ${reasonOf(error)}`, {
      hint: "Pull the model again.",
      cause: error,
    });
  }
}
