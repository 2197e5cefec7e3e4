// Runs the command of a web route, and starts it again whenever it fails.
import { resolve } from "node:path";
import { setTimeout } from "node:timers/promises";
import type { WorkflowAgent } from "../../engine/workflow-agent.ts";
import { compileShellText } from "../../language/splice/shell/command.ts";
import type { WebRoute } from "../../plan/plan.ts";
import { messageOf } from "../../platform/errors.ts";
import { killGroup, shellCommand, start } from "../../platform/processes/child-process.ts";
import type { AppState } from "./app-list.ts";

const FIRST_PAUSE_MS = 500;
const LONGEST_PAUSE_MS = 30_000;
/** After an app has run this long, its next crash gets the shortest pause again. */
const STABLE_MS = 60_000;

export class WebApp implements AppState {
  readonly route: WebRoute;
  hasCrashed = false;
  readonly #agent: WorkflowAgent;
  readonly #stopping = new AbortController();
  readonly #ended: Promise<void> | undefined;

  /** Starts the route's command, if it has one. */
  constructor(route: WebRoute, agent: WorkflowAgent) {
    this.route = route;
    this.#agent = agent;
    this.#ended = route.command ? this.#keepRunning(route.command) : undefined;
  }

  /** Ends the app and all that it started. */
  async stop(): Promise<void> {
    this.#stopping.abort();
    await this.#ended;
  }

  async #keepRunning(command: string): Promise<void> {
    const { log } = this.#agent.host;
    const { signal } = this.#stopping;
    const subject = `The app behind ${this.route.path}`;
    for (let pause = FIRST_PAUSE_MS; !signal.aborted; pause = Math.min(2 * pause, LONGEST_PAUSE_MS)) {
      this.hasCrashed = false;
      const startedAt = performance.now();
      const failure = await this.#run(command).catch(
        (error: unknown) => `cannot start (${messageOf(error)})`,
      );
      if (signal.aborted) return;
      // The command may have been a build, or may have left a daemon behind.
      if (failure === undefined) return log.warn(`${subject} ended with status 0, and is not restarted`);
      this.hasCrashed = true;
      if (performance.now() - startedAt >= STABLE_MS) pause = FIRST_PAUSE_MS;
      log.error(`${subject} ${failure}, and is restarted in ${pause / 1000}s`);
      // It rejects only on a stop, which ends the loop.
      await setTimeout(pause, undefined, { signal }).catch(() => {});
    }
  }

  /** Gives how the command failed, or undefined if it ended well. */
  async #run(command: string): Promise<string | undefined> {
    const { directory, environment } = this.#agent.host;
    const { signal } = this.#stopping;
    const shell = shellCommand(compileShellText(command)(this.#agent.startUpScope()).text);
    const { child, cancelKillOnExit } = await start({
      ...shell,
      cwd: resolve(directory(), this.route.publicPath ?? ""),
      env: environment,
      output: "stderr",
    });
    const kill = (): void => killGroup(child);
    // A very long script is passed on standard input.
    child.stdin?.on("error", () => {}).end(shell.input);
    if (signal.aborted) kill();
    else signal.addEventListener("abort", kill);
    // Not "close", which would wait for a leftover worker that holds the same standard error.
    await new Promise((done) => child.once("exit", done));
    signal.removeEventListener("abort", kill);
    cancelKillOnExit();
    if (child.exitCode === 0) return undefined;
    // A worker that it left behind would hold the port, and each restart would add another.
    kill();
    return child.signalCode ? `was ended by ${child.signalCode}` : `ended with status ${child.exitCode}`;
  }
}
