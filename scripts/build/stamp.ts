// Skips a build step whose inputs have not changed, by keeping their hash in a stamp file.
import { createHash } from "node:crypto";
import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { DIST, ROOT } from "./paths.ts";

export interface Step {
  name: string;
  /** Files, as paths from the checkout's root. */
  inputs: string[];
  /** Whatever else decides the result. */
  settings?: unknown;
  outputs: string[];
}

/** Does `work` unless its outputs exist and were made from the same inputs. */
export async function unlessUpToDate(step: Step, work: () => Promise<void> | void): Promise<void> {
  const hash = createHash("sha256").update(JSON.stringify([step.settings, step.inputs]));
  for (const file of step.inputs) hash.update(readFileSync(resolve(ROOT, file))).update("\0");
  const digest = hash.digest("hex");
  const stamp = join(DIST, "build", `${step.name}.stamp`);
  if ([stamp, ...step.outputs].every(existsSync) && readFileSync(stamp, "utf8") === digest) return;

  rmSync(stamp, { force: true });
  mkdirSync(join(DIST, "build"), { recursive: true });
  await work();
  writeFileSync(stamp, digest);
}
