// Finds and runs the external programs that image builders need, and names the package to install when one is missing.
import { spawn, spawnSync } from "node:child_process";
import { basename } from "node:path";
import { reasonOf, UserError } from "../../platform/errors.ts";
import type { Io } from "../../platform/io.ts";
import { findExecutable } from "../../platform/processes/child-process.ts";

export function missingTool(what: string, debianPackage: string): UserError {
  return new UserError(`Cannot find ${what}`, {
    hint: `On Debian or Ubuntu, run: apt-get install ${debianPackage}`,
  });
}

export function requireTool(name: string, debianPackage: string, { env }: Io): string {
  const path = findExecutable(name, env);
  if (!path) throw missingTool(`the program ${name}`, debianPackage);
  return path;
}

/** What the tool prints goes to stderr as it comes. */
export function runTool(program: string, args: readonly string[], { env }: Io): Promise<void> {
  const name = basename(program);
  return new Promise((resolve, reject) => {
    spawn(program, args, { env, stdio: ["ignore", 2, 2] })
      .once("error", (cause) => reject(new UserError(`Cannot run ${name}: ${reasonOf(cause)}`, { cause })))
      .once("exit", (code, signal) =>
        code === 0
          ? resolve()
          : reject(
              new UserError(`${name} failed (${signal ?? `exit status ${code}`}); its own message is above`),
            ),
      );
  });
}

export function dockerAnswers({ env }: Io): boolean {
  const docker = findExecutable("docker", env);
  return (
    docker !== undefined &&
    spawnSync(docker, ["info"], { env, stdio: "ignore", timeout: 15_000 }).status === 0
  );
}
