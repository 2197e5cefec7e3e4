// Facts about the program that is running: whether it is a single executable, and how the build laid it out.

const seaModule = "Deno" in globalThis ? undefined : process.getBuiltinModule?.("node:sea");

/** `node:sea` when this is a single executable; undefined under plain Node or Deno. */
export const sea: typeof import("node:sea") | undefined = seaModule?.isSea() ? seaModule : undefined;

/** With this as its first argument, the program is the child process that runs an agent's SQLite queries. */
export const SQLITE_MODE = "--internal-sqlite";

/** In the executable, all but the small assets are stored under this ending, compressed. */
export const COMPRESSED = ".zst";

/** How the name of the asset that is SQLite's addon begins. Its platform follows. */
export const SQLITE_ADDONS = "files/sqlite-";

/** What the build stamps into the program. */
export interface BuildInfo {
  version: string;
  commit: string;
}
