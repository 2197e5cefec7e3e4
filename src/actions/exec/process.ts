// What `exec` and `python` share: running a program under the action's deadline, and saying how it failed.

import type { ActionContext } from "../../engine/action.ts";
import { RunError, type RunErrorOptions, toRunError } from "../../engine/errors.ts";
import { formatMilliseconds } from "../../language/values/convert.ts";
import type { Bytes } from "../../language/values/values.ts";
import { UserError } from "../../platform/errors.ts";
import {
  type ProcessOptions,
  type ProcessResult,
  runProcess,
} from "../../platform/processes/child-process.ts";
import { describeExit } from "../../platform/processes/helper-program.ts";
import { inTurn, type WorkKind } from "../../platform/sharing/at-once.ts";
import { outputLimit } from "../settings.ts";
import { turnOf } from "../turns.ts";
import { readOutput } from "./process-output.ts";

export interface Program {
  kind: WorkKind;
  /** Starts each message, as in "command failed". */
  subject: string;
  /** The command as a failed result shows it. */
  shown: string;
  limitVariable: string;
  /** What its output is to be taken for, if the author said. */
  stdout: "text" | "bytes" | undefined;
  /** May throw a `UserError`, which then counts as a failure to start. */
  prepare(): Omit<ProcessOptions, "signal" | "maxOutputBytes">;
}

type Failure = RunErrorOptions & { message: string };

interface Printed {
  exitCode: number;
  stdout: string | Bytes;
  stderr: string | Bytes;
}

const NOT_STARTED: Printed = { exitCode: -1, stdout: "", stderr: "" };

/** Gives the streams of a program that exited with 0. Any other end is a `RunError` that carries them. */
export function runProgram(program: Program, context: ActionContext): Promise<Printed> {
  const { host } = context;
  const limit = outputLimit(host, program.limitVariable);

  function fail({ message, ...options }: Failure, { exitCode, stdout, stderr } = NOT_STARTED): RunError {
    const about = {
      command: program.shown,
      error: host.secrets.redact(message),
      timedOut: options.code === "TIMEOUT",
    };
    return new RunError(message, {
      ...options,
      partial: { success: false, exitCode, stdout, stderr, ...about },
    });
  }

  function explain(ended: ProcessResult, signal: AbortSignal): Failure {
    const { subject } = program;
    if (ended.stopped === "output-limit")
      return {
        message: `${subject} printed more than ${limit.bytes} bytes; ${limit.setting} raises the limit`,
      };
    if (!ended.stopped) return { message: `${subject} failed: ${describeExit(ended, host.secrets)}` };
    const { code, statusCode, message } = signal.reason as RunError;
    const expired = `${subject} timed out after ${formatMilliseconds(context.timeoutMs)}`;
    return { code, statusCode, message: code === "TIMEOUT" ? expired : message };
  }

  async function run(signal: AbortSignal): Promise<Printed> {
    let ended: ProcessResult;
    try {
      const prepared = program.prepare();
      const env = host.tracer?.withVariables(prepared.env) ?? prepared.env;
      ended = await runProcess({ ...prepared, env, signal, maxOutputBytes: limit.bytes });
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      throw fail({ message: `${program.subject} failed: ${toRunError(error).message}`, cause: error });
    }
    const { content: stdout, isAltered } = readOutput(ended.stdout, program.stdout);
    const printed = { exitCode: ended.exitCode, stdout, stderr: readOutput(ended.stderr).content };
    context.noteStreams(printed);
    if (ended.exitCode !== 0) throw fail(explain(ended, signal), printed);
    if (isAltered && !program.stdout) {
      const { actionId } = context.scope;
      host.log.warn(
        `The output of "${actionId}" has bytes that are not UTF-8, which read as \ufffd. Set stdout: bytes to keep them, or stdout: text to accept this.`,
      );
    }
    return printed;
  }

  const turn = turnOf(context, (message, options) =>
    fail({ ...options, message: `${program.subject} did not start: ${message}` }),
  );
  return inTurn(program.kind, turn, () => context.withDeadline(run));
}
