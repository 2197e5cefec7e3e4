// Finds the user's config.yaml. Parsing it is in a pack, which is loaded only if the file exists.
import { existsSync } from "node:fs";
import { pack } from "../../platform/bundle/packs.ts";
import { kdepsPath } from "../../platform/files/user-directories.ts";
import type { Io } from "../../platform/io.ts";
import type { AgentConfig } from "./config.pack.ts";

const reader = pack("agent/setup/config");

export function configPath({ env }: Pick<Io, "env">): string {
  return kdepsPath(env, "KDEPS_CONFIG_PATH", "config.yaml");
}

/** Reads config.yaml, if there is one. Gives the function that says what it holds for an agent. */
export function readConfig(io: Io): (agent: string) => AgentConfig {
  const file = configPath(io);
  return existsSync(file) ? reader().readConfigFile(file, io) : () => ({ config: {}, variables: {} });
}
