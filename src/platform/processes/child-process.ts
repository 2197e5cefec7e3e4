// Finds and runs other programs, with limits on their time and output.
import type { ChildProcess } from "node:child_process";
import { accessSync, constants, statSync } from "node:fs";
import { delimiter, isAbsolute, join, resolve } from "node:path";
import type { Writable } from "node:stream";
import { entryScript } from "../bundle/packs.ts";
import { sea } from "../bundle/runtime.ts";
import { codeOf, reasonOf, UserError } from "../errors.ts";
import { closeChildStderr, relayToStderr, stderrForChild } from "./child-stderr.ts";
import { onExit } from "./exit.ts";

type Environment = Readonly<Record<string, string | undefined>>;

export interface Invocation {
  program: string;
  args: readonly string[];
  /** Standard input; empty when absent. */
  input?: string | Buffer;
  /** What the program can read from descriptor 3. */
  sideInput?: string;
  /** On Windows, joins the arguments without quoting them, as cmd.exe needs. */
  verbatim?: boolean;
}

export interface StartOptions extends Invocation {
  cwd: string;
  env: Environment;
  /** Where its output goes instead of being kept. */
  output?: "stderr" | "ignore";
}

export interface ProcessOptions extends StartOptions {
  signal: AbortSignal;
  /** For stdout and stderr together. */
  maxOutputBytes: number;
}

export interface ProcessResult {
  /** -1 when the process did not end by itself. */
  exitCode: number;
  /** The signal that ended it. */
  signal: string | undefined;
  stdout: Buffer;
  stderr: Buffer;
  /** Why it was killed from here. The streams then hold what came before. */
  stopped: "aborted" | "output-limit" | undefined;
}

const WINDOWS = process.platform === "win32";
export const SYSTEM_SHELL = "/bin/sh";
const DEFAULT_PATH = "/usr/local/bin:/usr/bin:/bin";
// Linux's limit on one argument, and on one variable with its name.
const LONGEST_ARGUMENT = 128 * 1024 - 1;
const LONGEST_SCRIPT_ARGUMENT = 100_000;
// `command -p` finds cat whatever PATH is. Reading to the end leaves the script an empty stdin.
const RUN_STDIN = 'eval "$(command -p cat || cat || echo exit 127)"';
const RUN_SIDE_INPUT = 'eval "$(command -p cat <&3 || cat <&3 || echo exit 127)" 3<&-';
// A process that left the group can hold the pipes open for ever.
const DRAIN_MS = 200;

/**
 * Runs a program to its end, in a process group of its own. The whole group is killed on abort, past the
 * output limit, and when this process exits. Rejects with a `UserError` only if the program cannot start.
 */
export async function runProcess(options: ProcessOptions): Promise<ProcessResult> {
  const { signal, input, sideInput } = options;
  if (signal.aborted) {
    const nothing = Buffer.alloc(0);
    return { exitCode: -1, signal: undefined, stdout: nothing, stderr: nothing, stopped: "aborted" };
  }
  const { child, cancelKillOnExit } = await start(options);
  const stdout: Buffer[] = [];
  const stderr: Buffer[] = [];
  let room = options.maxOutputBytes;
  let stopped: ProcessResult["stopped"];
  let drain: NodeJS.Timeout | undefined;

  const stop = (why: ProcessResult["stopped"]): void => {
    if (stopped) return;
    stopped = why;
    killGroup(child);
    drain = setTimeout(() => {
      for (const stream of child.stdio) stream?.destroy();
    }, DRAIN_MS);
  };
  const abort = (): void => stop("aborted");
  const collect = (chunks: Buffer[], chunk: Buffer): void => {
    if (room > 0) chunks.push(chunk.subarray(0, room));
    room -= chunk.length;
    if (room < 0) stop("output-limit");
  };

  if (!options.output) {
    child.stdout?.on("data", (chunk: Buffer) => collect(stdout, chunk));
    child.stderr?.on("data", (chunk: Buffer) => collect(stderr, chunk));
  }
  // A program may end without reading its input.
  child.stdin?.on("error", () => {}).end(input);
  (child.stdio[3] as Writable | undefined)?.on("error", () => {}).end(sideInput);
  if (signal.aborted) abort();
  else signal.addEventListener("abort", abort);

  // Output that is not kept is not waited for, since the program may have left a daemon that goes on printing.
  await new Promise((done) => child.once(options.output ? "exit" : "close", done));
  clearTimeout(drain);
  signal.removeEventListener("abort", abort);
  cancelKillOnExit();
  return {
    exitCode: stopped ? -1 : (child.exitCode ?? -1),
    signal: child.signalCode ?? undefined,
    stdout: Buffer.concat(stdout),
    stderr: Buffer.concat(stderr),
    stopped,
  };
}

/** How to run shell text of any length, with no need of PATH. */
export function shellCommand(text: string, input?: Buffer): Invocation {
  if (!WINDOWS) return withLongScript({ program: SYSTEM_SHELL, args: ["-c", text], input }, 1);
  const program = process.env.ComSpec ?? windowsTool("cmd.exe");
  return { program, args: ["/D", "/S", "/C", `"${text}"`], input, verbatim: true };
}

/** Moves a shell's `-c` script, the argument at `index`, to a pipe if it is too long for an argument. */
export function withLongScript(shell: Invocation, index: number): Invocation {
  const script = shell.args[index] ?? "";
  // A NUL stays in the argument, where it is refused; a shell would drop it from its input in silence.
  if (Buffer.byteLength(script) <= LONGEST_SCRIPT_ARGUMENT || script.includes("\0")) return shell;
  // Standard input is the first choice, since it is the one that every system passes on.
  return shell.input === undefined
    ? { ...shell, args: shell.args.with(index, RUN_STDIN), input: script }
    : { ...shell, args: shell.args.with(index, RUN_SIDE_INPUT), sideInput: script };
}

/**
 * The path of a program, sought on PATH and then in `extraDirectories`. A name with a folder in it, and a
 * relative entry of PATH, start at the first of those directories.
 */
export function findExecutable(
  name: string,
  env: Environment,
  extraDirectories: readonly string[] = [],
): string | undefined {
  const [base] = extraDirectories;
  const onPath = (variable(env, "PATH") ?? DEFAULT_PATH)
    .split(delimiter)
    .filter((directory) => isAbsolute(directory) || (directory !== "" && base !== undefined));
  const directories = (WINDOWS ? /[\\/]/ : /\//).test(name) ? ["."] : [...onPath, ...extraDirectories];
  const endings = WINDOWS ? (variable(env, "PATHEXT") ?? ".COM;.EXE;.BAT;.CMD").split(";") : [];
  if (!WINDOWS || /\.\w+$/.test(name)) endings.unshift("");
  return directories
    .flatMap((directory) => endings.map((ending) => resolve(base ?? ".", directory, name + ending)))
    .find(isExecutable);
}

function variable(env: Environment, name: string): string | undefined {
  return env[WINDOWS ? (Object.keys(env).findLast((key) => key.toUpperCase() === name) ?? name) : name];
}

function isExecutable(path: string): boolean {
  try {
    if (!statSync(path, { throwIfNoEntry: false })?.isFile()) return false;
    accessSync(path, constants.X_OK);
    return true;
  } catch {
    return false;
  }
}

/** Starts a program in a process group of its own, which is killed when this process exits. */
export async function start(
  options: StartOptions,
): Promise<{ child: ChildProcess; cancelKillOnExit(): void }> {
  const { program, args, cwd, env, input, sideInput, verbatim } = options;
  refuseNul(options);
  const output = options.output === "stderr" ? stderrForChild() : (options.output ?? "pipe");
  try {
    const child = process.getBuiltinModule("node:child_process").spawn(program, args, {
      cwd,
      env,
      stdio: [
        input === undefined ? "ignore" : "pipe",
        output,
        output,
        ...(sideInput ? ["pipe" as const] : []),
      ],
      detached: !WINDOWS,
      windowsHide: true,
      windowsVerbatimArguments: verbatim,
    });
    if (child.pid === undefined) throw await new Promise((failed) => child.once("error", failed));
    // From here on an error can only be that of a kill that came too late.
    child.on("error", () => {});
    if (options.output === "stderr") relayToStderr(child);
    return { child, cancelKillOnExit: onExit(() => killGroup(child)) };
  } catch (error) {
    throw new UserError(`cannot start ${program}: ${whyNotStarted(error, options)}`, { cause: error });
  } finally {
    closeChildStderr(output);
  }
}

// Node's own error for this quotes the text, which may be a secret.
function refuseNul({ args, env }: StartOptions): void {
  const argument = args.findIndex((text) => text.includes("\0"));
  const name = Object.keys(env).find((key) => env[key]?.includes("\0"));
  if (argument < 0 && name === undefined) return;
  const holder = name === undefined ? `argument ${argument + 1}` : `the variable ${name}`;
  throw new UserError(`${holder} holds a NUL character, which can be passed to a program only in stdin`);
}

function whatIsTooLong({ args, env }: StartOptions): string {
  const isLong = (text: string): boolean => Buffer.byteLength(text) > LONGEST_ARGUMENT;
  const name = Object.keys(env).find((key) => isLong(`${key}=${env[key]}`));
  if (name !== undefined) return `the variable ${name} is`;
  return args.some(isLong) ? "an argument is" : "the arguments and variables together are";
}

function whyNotStarted(error: unknown, options: StartOptions): string {
  const { program, cwd } = options;
  const code = codeOf(error);
  if (code === "E2BIG" || (WINDOWS && code === "ENAMETOOLONG")) {
    return `${whatIsTooLong(options)} too long for the system; pass a large value in stdin, or in a file`;
  }
  if (WINDOWS && /\.(bat|cmd)$/i.test(program)) return "a batch file runs only through the shell";
  if (code === "ENOENT" && isExecutable(program) && statSync(cwd, { throwIfNoEntry: false })) {
    return "the interpreter that it names is missing; check its #! line, and that its lines end in LF";
  }
  return reasonOf(error);
}

export function killGroup(child: ChildProcess): void {
  const pid = child.pid as number;
  if (WINDOWS) {
    // Windows reuses the id of a process that has ended.
    if (child.exitCode !== null) return;
    const { spawnSync } = process.getBuiltinModule("node:child_process");
    spawnSync(windowsTool("taskkill.exe"), ["/PID", String(pid), "/T", "/F"], { windowsHide: true });
    return;
  }
  try {
    process.kill(-pid, "SIGKILL");
  } catch {
    child.kill("SIGKILL");
  }
}

export function windowsTool(name: string): string {
  return join(process.env.SystemRoot ?? "C:\\Windows", "System32", name);
}

/** How to start this program again. */
export function selfInvocation(...args: string[]): Invocation {
  // /proc/self/exe leads to the running program even after its file was replaced.
  if (sea) return { program: isExecutable("/proc/self/exe") ? "/proc/self/exe" : process.execPath, args };
  return {
    program: process.execPath,
    args: [...("Deno" in globalThis ? ["run", "-A"] : []), entryScript, ...args],
  };
}
