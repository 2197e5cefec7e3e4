// Finds the user's home folder and `~/.kdeps`.
import { mkdirSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { reasonOf, UserError } from "../errors.ts";
import type { Environment } from "../io.ts";

// Stands in when the user has no home. Nothing can be written below it, so no file ends up in the current folder by
// accident.
const NO_HOME = "/dev/null";

export function userHome(env: Readonly<Environment>): string {
  const named = process.platform === "win32" ? env.USERPROFILE : env.HOME;
  try {
    return resolve(named || process.getBuiltinModule("node:os").userInfo().homedir || NO_HOME);
  } catch {
    // A container's user often has no entry in the password file.
    return NO_HOME;
  }
}

export function kdepsFolder(env: Readonly<Environment>): string {
  return join(userHome(env), ".kdeps");
}

/** The path that `variable` names, or else `name` within `~/.kdeps`. */
export function kdepsPath(env: Readonly<Environment>, variable: string, name: string): string {
  return resolve(expandHome(env[variable] || join(kdepsFolder(env), name), env));
}

/** Replaces a leading `~`. */
export function expandHome(path: string, env: Readonly<Environment>): string {
  return /^~(?:$|[\\/])/.test(path) ? join(userHome(env), path.slice(1)) : path;
}

/** Makes a file's folder, and gives the file's path. */
export function withFolder(file: string): string {
  try {
    mkdirSync(dirname(file), { recursive: true });
    return file;
  } catch (error) {
    throw new UserError(`Cannot make the folder ${dirname(file)}: ${reasonOf(error)}`, { cause: error });
  }
}
