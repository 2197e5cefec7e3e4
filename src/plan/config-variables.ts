// Maps each setting of config.yaml to the environment variable that has the same effect.

const RENAMED: Record<string, string> = {
  "llm.ollama_host": "OLLAMA_HOST",
  "llm.backend": "KDEPS_DEFAULT_BACKEND",
  "llm.base_url": "KDEPS_LLM_BASE_URL",
  "llm.models_dir": "KDEPS_MODELS_DIR",
  "llm.ctx_size": "KDEPS_CTX_SIZE",
  "llm.aria2c_flags": "KDEPS_ARIA2C_FLAGS",
  "llm.huggingface_api_key": "HF_TOKEN",
  "llm.azure_api_key": "AZURE_OPENAI_API_KEY",
  "llm.cloudflare_api_key": "CLOUDFLARE_API_TOKEN",
  "llm.cloudflare_api_token": "CLOUDFLARE_API_TOKEN",
  "defaults.timezone": "TZ",
  "defaults.python_version": "KDEPS_PYTHON_VERSION",
  "defaults.offline_mode": "KDEPS_OFFLINE_MODE",
  api_auth_token: "KDEPS_API_AUTH_TOKEN",
};

/** `apiKey` and `api-key` both give `API_KEY`. */
export function upperSnake(name: string): string {
  return name
    .replace(/([a-z\d])([A-Z])/g, "$1_$2")
    .replace(/[^A-Za-z\d]/g, "_")
    .toUpperCase();
}

/** The variable that the setting at a path stands in for, if there is one. */
export function variableOf(path: readonly string[]): string | undefined {
  const dotted = path.join(".");
  if (Object.hasOwn(RENAMED, dotted)) return RENAMED[dotted];
  if (/^llm\.\w+_api_key$/.test(dotted)) return upperSnake(path[1] as string);
  return path[0] === "resource_defaults" && path.length === 3
    ? upperSnake(`KDEPS_${path[1]}_${path[2]}`)
    : undefined;
}
