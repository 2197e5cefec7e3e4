// What Go kdeps's names for a `vectorStore`'s database and embedding service mean here.
import type { Dialect } from "../../databases/database.ts";
import { BACKENDS } from "../../models/backends.ts";

export const PROVIDERS = new Map<string, Dialect>([
  ["local", "sqlite"],
  ["postgres", "postgres"],
  ["postgresql", "postgres"],
  ["pgvector", "postgres"],
  ["alloydb", "postgres"],
  ["cloudsql", "postgres"],
  ["mysql", "mysql"],
  ["mariadb", "mysql"],
  ["dolt", "mysql"],
]);

/** Our backend for a server that speaks OpenAI's protocol, and is sent no other service's key. */
export const PLAIN_SERVER = "gguf";

export function dialectOf(provider: string | undefined): Dialect | undefined {
  return PROVIDERS.get(provider?.toLowerCase() ?? "");
}

/**
 * In Go kdeps, `embedBaseURL` speaks OpenAI's protocol under any `embedBackend`. Our backends `local` and `ollama` speak
 * other protocols, and an unknown name is an error. So with a base URL, all of these are replaced by `PLAIN_SERVER`.
 */
export function meansPlainServer(backend: string | undefined, baseUrl: unknown): boolean {
  const name = backend?.toLowerCase();
  if (!name || !baseUrl) return false;
  return name === "local" || name === "ollama" || !Object.hasOwn(BACKENDS, name);
}
