import { existsSync, statSync } from "node:fs";
import { resolve } from "node:path";
import { type ActionContext, defineAction } from "../../engine/action.ts";
import { RunError } from "../../engine/errors.ts";
import type { AgentHost } from "../../engine/host.ts";
import type { Evaluated } from "../../language/fields.ts";
import { findCode, isShell } from "../../language/splice/shell/interpreters.ts";
import { tryParseJson } from "../../language/values/json.ts";
import { withView } from "../../language/values/result-view.ts";
import { toText } from "../../language/values/text.ts";
import { Bytes, isMap, type Value, type ValueMap } from "../../language/values/values.ts";
import { UserError } from "../../platform/errors.ts";
import {
  findExecutable,
  type Invocation,
  SYSTEM_SHELL,
  shellCommand,
  withLongScript,
} from "../../platform/processes/child-process.ts";
import { withRealPipes } from "../../platform/processes/real-pipes.ts";
import { fields } from "./fields.ts";
import { type Program, runProgram } from "./process.ts";

type Config = Evaluated<typeof fields>;

/** Runs a shell command, or a program with its arguments, and gives what it printed. */
export const action = defineAction({
  key: "exec",
  description: "Runs a shell command, or a program with its arguments.",
  fields,
  timeout: { defaultMs: 30_000, variable: "KDEPS_EXEC_TIMEOUT" },
  run: execute,
  mock: mockResult,
});

async function execute(config: Config, context: ActionContext): Promise<ValueMap> {
  const { host } = context;
  host.secrets.addVariables(config.env ?? {});
  const words = [config.command, ...(config.args ?? [])];
  const command = host.secrets.redact(words.map(({ shown }) => shown).join(" "));
  const prepare: Program["prepare"] = () => {
    const cwd = workingDirectory(config, host);
    // Programs that are no shell trust PWD too.
    const env = { ...host.environment, PWD: cwd, ...config.env };
    const texts = words.map(({ text }) => text);
    return { ...withRealPipes(invocation(config, cwd, env), texts), cwd, env };
  };
  const program: Program = {
    kind: "command",
    subject: "command",
    shown: command,
    limitVariable: "KDEPS_EXEC_MAX_OUTPUT_BYTES",
    stdout: config.stdout,
    prepare,
  };
  const { stdout, stderr } = await runProgram(program, context);
  return resultOf(command, stdout, stderr);
}

/** A map of only `stdout`, `stderr` and `exitCode` says how the command ended. Anything else is what it printed. */
function mockResult(standIn: Value, config: Config): ValueMap {
  const keys = isMap(standIn) ? Object.keys(standIn) : [];
  const isEnding = keys.length > 0 && keys.every((key) => ["stdout", "stderr", "exitCode"].includes(key));
  const ending: ValueMap = isEnding ? (standIn as ValueMap) : { stdout: standIn };
  const { exitCode = 0 } = ending;
  if (typeof exitCode !== "number") throw new UserError("exec takes a number as its exitCode");
  const [printed, stderr] = [toText(ending.stdout ?? ""), toText(ending.stderr ?? "")];
  const stdout = config.stdout === "bytes" ? new Bytes(Buffer.from(printed)) : printed;
  const command = [config.command, ...(config.args ?? [])].map(({ shown }) => shown).join(" ");
  if (exitCode === 0) return resultOf(command, stdout, stderr);
  const error = `command failed: exit status ${exitCode}\n${stderr.trim()}`.trim();
  throw new RunError(error, {
    partial: { success: false, exitCode, stdout, stderr, command, error, timedOut: false },
  });
}

function resultOf(command: string, stdout: string | Bytes, stderr: string | Bytes): ValueMap {
  return withView(
    { success: true, exitCode: 0, stdout, stderr, result: stdout, command, timedOut: false },
    stdout instanceof Bytes
      ? { text: () => stdout }
      : { text: () => withoutLastNewlines(stdout), fallThrough: () => tryParseJson(stdout) },
  );
}

function invocation(
  { command, args, stdin }: Config,
  cwd: string,
  env: AgentHost["environment"],
): Invocation {
  const name = command.text;
  if (name.trim() === "") throw new UserError("the command is empty");
  if (!command.isProgram) return shellCommand(name, stdin);
  const program =
    findExecutable(name, env, [cwd]) ?? (name === "sh" ? findExecutable(SYSTEM_SHELL, env) : "");
  if (!program) throw new UserError(whyNotFound(name, cwd));
  const direct = { program, args: (args ?? []).map(({ text }) => text), input: stdin };
  const script = isShell(name) ? findCode([name, ...direct.args]).words[0] : undefined;
  return script ? withLongScript(direct, script.position - 1) : direct;
}

function whyNotFound(name: string, cwd: string): string {
  const quoted = JSON.stringify(name);
  if (existsSync(resolve(cwd, name)))
    return `${quoted} is not an executable file; chmod +x makes a script one`;
  const advice = /\s/.test(name) ? "; with args, command is only the program, so move the rest to args" : "";
  return `cannot find the program ${quoted} on PATH or in ${cwd}${advice}`;
}

function workingDirectory({ workingDir }: Config, host: AgentHost): string {
  const path = resolve(host.directory(), workingDir ?? "");
  if (existsSync(path) && statSync(path).isDirectory()) return path;
  throw new UserError(`workingDir ${JSON.stringify(path)} is not a directory`);
}

function withoutLastNewlines(text: string): string {
  let end = text.length;
  while (text[end - 1] === "\n") end -= text[end - 2] === "\r" ? 2 : 1;
  return text.slice(0, end);
}
