// What is measured: prepackaged agents, and their peers in a scratch folder.
import { execFileSync } from "node:child_process";
import { cpSync, existsSync, mkdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import manifest from "../../package.json" with { type: "json" };
import { withFolder } from "../../src/platform/files/user-directories.ts";
import { STARTER } from "../../src/ship/executable/assets.ts";
import { makeExecutable } from "../build/executable.ts";
import { EXECUTABLE, ROOT } from "../build/paths.ts";
import type { Program } from "./harness.ts";

export const SCRATCH = join(ROOT, ".tools/bench");
export const HOME = join(SCRATCH, "home");
const BUN = join(SCRATCH, "node_modules/.bin/bun");
export const BUN_SERVER = join(SCRATCH, "bun-server");
export const EMPTY = join(SCRATCH, "empty-sea");
export const EXAMPLE = join(ROOT, "examples/agency");

const { openai, pg } = manifest.devDependencies;
const PEERS = ["bun", "fastify", "@langchain/langgraph", "@langchain/core", `openai@${openai}`, `pg@${pg}`];

export async function preparePeers(): Promise<void> {
  mkdirSync(HOME, { recursive: true });
  cpSync(join(import.meta.dirname, "peers"), SCRATCH, { recursive: true });
  if (!existsSync(BUN))
    execFileSync("npm", ["install", "--silent", "--prefix", SCRATCH, "--ignore-scripts=false", ...PEERS], {
      cwd: SCRATCH,
    });
  if (!existsSync(EMPTY))
    await makeExecutable(
      join(SCRATCH, "sea"),
      new Map([[STARTER, readFileSync(join(SCRATCH, "empty.cjs"))]]),
      EMPTY,
    );
  if (
    !existsSync(BUN_SERVER) ||
    statSync(BUN_SERVER).mtimeMs < statSync(join(import.meta.dirname, "peers/bun.js")).mtimeMs
  )
    execFileSync(BUN, ["build", "--compile", "bun.js", "--outfile", BUN_SERVER], {
      cwd: SCRATCH,
      stdio: "ignore",
    });
}

export const peer = (script: string, args: string[], env?: Program["env"]): Program => ({
  command: [process.execPath, join(SCRATCH, script), ...args],
  env,
});

export function prepackage(project: string, name: string, ...flags: string[]): Program {
  const output = join(SCRATCH, `agent-${name}`);
  execFileSync(EXECUTABLE, ["prepackage", project, "--output", output, ...flags], {
    env: { ...process.env, KDEPS_RUNTIME_DIR: join(HOME, "runtimes") },
    stdio: "pipe",
  });
  return { command: [output] };
}

/** JSON is YAML too. */
export function project(name: string, files: Record<string, object>): string {
  const folder = join(SCRATCH, "projects", name);
  rmSync(folder, { recursive: true, force: true });
  for (const [path, content] of Object.entries(files))
    writeFileSync(withFolder(join(folder, path)), JSON.stringify(content));
  return folder;
}

export function workflow(
  name: string,
  resources: { actionId: string; [key: string]: unknown }[],
  settings: object = {},
): object {
  return {
    name,
    resources,
    targetActionId: resources.at(-1)?.actionId,
    settings: { apiServer: { routes: [{ path: "/*" }] }, ...settings },
  };
}

export function agent(name: string, ...rest: [Parameters<typeof workflow>[1], object?]): Program {
  return prepackage(project(name, { "workflow.yaml": workflow(name, ...rest) }), name);
}

/** Each step adds one to a variable, and `last` ends it. */
export function chain(length: number, last: object): Parameters<typeof workflow>[1] {
  return Array.from({ length }, (_, step) => ({
    actionId: `s${step}`,
    requires: step ? [`s${step - 1}`] : [],
    expr: [step ? "set('n', get('n') + 1)" : "set('n', 1)"],
    ...(step === length - 1 && last),
  }));
}
