// Runs the host's git in one folder, in such a way that it can ask nobody for anything.
import { statSync } from "node:fs";
import { resolve } from "node:path";
import type { AgentHost } from "../../engine/host.ts";
import { UserError } from "../../platform/errors.ts";
import { findExecutable, type ProcessResult, runProcess } from "../../platform/processes/child-process.ts";
import { describeExit } from "../../platform/processes/helper-program.ts";
import { outputLimit } from "../settings.ts";
import { withoutCredentials } from "./credentials.ts";

const OPTIONS = [
  "--no-pager",
  // `status` would otherwise lock the index to refresh it, and make an `add` of another run fail.
  "--no-optional-locks",
  ...["-c", "core.quotePath=false"],
  ...["-c", "protocol.ext.allow=never"],
];
const NO_QUESTIONS = {
  GIT_TERMINAL_PROMPT: "0",
  GIT_EDITOR: "true",
  GCM_INTERACTIVE: "never",
  SSH_ASKPASS_REQUIRE: "never",
};
/** The first opens a window that asks for a password. The others change what a path means. */
const UNWANTED_VARIABLES = /^(?:SSH_ASKPASS|GIT_\w+_PATHSPECS)$/;
/** Git sets these for a hook, and they would win over `workingDir` in an agent that a hook started. */
const LOCATION_VARIABLES = /^GIT_(?:DIR|WORK_TREE|INDEX_FILE|COMMON_DIR|OBJECT_DIRECTORY)$/;

export class Repository {
  readonly folder: string;
  readonly host: AgentHost;
  readonly signal: AbortSignal;
  readonly #isFolderNamed: boolean;

  constructor(workingDir: string | undefined, host: AgentHost, signal: AbortSignal) {
    this.folder = resolve(host.directory(), workingDir ?? "");
    this.host = host;
    this.signal = signal;
    this.#isFolderNamed = Boolean(workingDir);
  }

  /** Gives what git printed, and throws a `UserError` if it failed. */
  async run(
    args: readonly string[],
    { input, cwd = this.folder }: { input?: string; cwd?: string } = {},
  ): Promise<Buffer> {
    const { host, signal } = this;
    const program = findExecutable("git", host.environment);
    if (!program) throw new UserError("Cannot find the program git on PATH", { hint: "Install Git." });
    if (!statSync(cwd, { throwIfNoEntry: false })?.isDirectory())
      throw new UserError(`workingDir ${JSON.stringify(cwd)} is not a directory`);
    const limit = outputLimit(host, "KDEPS_EXEC_MAX_OUTPUT_BYTES");
    const env = { ...this.#inheritedVariables(), ...NO_QUESTIONS, PWD: cwd };
    const options = { program, args: [...OPTIONS, ...args], input, cwd, env, signal };
    const ended = await runProcess({ ...options, maxOutputBytes: limit.bytes });
    if (ended.exitCode === 0) return ended.stdout;
    signal.throwIfAborted();
    if (ended.stopped)
      throw new UserError(`git printed more than ${limit.bytes} bytes`, {
        hint: `Narrow it with paths, or raise ${limit.setting}.`,
      });
    throw new UserError(`git failed: ${this.#explain(ended)}`);
  }

  async text(...args: string[]): Promise<string> {
    return (await this.run(args)).toString();
  }

  async lines(...args: string[]): Promise<string[]> {
    return (await this.text(...args)).split("\n").filter(Boolean);
  }

  #inheritedVariables(): AgentHost["environment"] {
    const isDropped = (name: string): boolean =>
      UNWANTED_VARIABLES.test(name) || (this.#isFolderNamed && LOCATION_VARIABLES.test(name));
    return Object.fromEntries(Object.entries(this.host.environment).filter(([name]) => !isDropped(name)));
  }

  /** Some reasons, such as "nothing to commit" and a merge's conflicts, are on standard output. */
  #explain(ended: ProcessResult): string {
    const said = withoutCredentials(`${ended.stdout}${ended.stderr}`);
    return describeExit({ ...ended, stderr: Buffer.from(said) }, this.host.secrets);
  }
}
