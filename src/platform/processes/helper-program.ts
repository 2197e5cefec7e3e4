// Runs a program that kdeps itself needs, such as a package installer, and words the error when a program fails.
import { UserError } from "../errors.ts";
import type { Secrets } from "../log/secrets.ts";
import { type ProcessOptions, type ProcessResult, runProcess } from "./child-process.ts";

const QUOTED_STDERR = 4000;
// See real-pipes.ts.
const UNOPENED_STREAM = /^(?=.*No such device or address).*\/dev\/std/m;

export function describeExit(ended: ProcessResult, secrets: Secrets): string {
  const stderr = ended.stderr.toString().trim();
  const lines = [
    ended.signal ? `killed by ${ended.signal}` : `exit status ${ended.exitCode}`,
    (stderr.length > QUOTED_STDERR ? "..." : "") + secrets.redactEnd(stderr, QUOTED_STDERR),
    stderr.includes("Argument list too long")
      ? "Pass a large value in stdin, a here-document or a pipe."
      : "",
    UNOPENED_STREAM.test(stderr)
      ? "To open a standard stream by name, name it in the command too, even in a comment."
      : "",
  ];
  return lines.filter(Boolean).join("\n");
}

const STEP_MS = 5 * 60_000;

/** Runs a helper program, by default with five minutes of its own. Gives what it printed, or throws a `UserError`. */
export async function runStep(
  what: string,
  options: Omit<ProcessOptions, "signal" | "maxOutputBytes"> & { signal?: AbortSignal },
  secrets: Secrets,
): Promise<string> {
  const ended = await runProcess({
    signal: AbortSignal.timeout(STEP_MS),
    ...options,
    maxOutputBytes: 64 * 1024 * 1024,
  });
  if (ended.exitCode === 0) return ended.stdout.toString();
  throw new UserError(
    `${what} ${ended.stopped === "aborted" ? "took more than 5 minutes" : `failed: ${describeExit(ended, secrets)}`}`,
  );
}
