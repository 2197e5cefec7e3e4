// The process's environment, standard streams and log as one object, which is passed down so that tests can supply
// their own.

import { uptimeMs } from "./clock.ts";
import { codeOf, reasonOf } from "./errors.ts";
import { createLogger, type Logger } from "./log/log.ts";
import { Secrets } from "./log/secrets.ts";
import { StandardStream } from "./log/standard-stream.ts";
import { stopRequested } from "./processes/exit.ts";

export type Environment = Record<string, string | undefined>;

/** The process as commands and agents see it. Results go to `stdout`, and all else to `stderr`. */
export interface Io {
  readonly env: Environment;
  stdout(content: string | Uint8Array): void;
  stderr(text: string): void;
  readonly log: Logger;
  readonly secrets: Secrets;
  /** Whether `stderr` is a terminal, on which progress can be shown. */
  readonly isTerminal: boolean;
  /** Whether `stderr` may carry colour. */
  readonly color: boolean;
  /** Turns on the log's debug entries. */
  enableDebugLog(): void;
  /** Has the log read its variables again, after some were added to `env`. */
  reloadLog(): void;
  /**
   * Waits until all that was written has left the process, and gives false if a write failed. After a signal to stop,
   * the wait for `stderr` is limited.
   */
  flush(): Promise<boolean>;
}

/** How long after a signal to stop the log's reader may hold the process up. */
const LOG_PATIENCE_MS = 3000;
/** If stopping took longer than that, the last lines still get a moment. */
const LAST_LINES_MS = 100;

function logDeadline(signalledAt: number): Promise<void> {
  const left = Math.max(signalledAt + LOG_PATIENCE_MS - uptimeMs(), LAST_LINES_MS);
  return new Promise((resolve) => setTimeout(resolve, left));
}

export function processIo(): Io {
  const env: Environment = { ...process.env };
  const secrets = new Secrets();
  secrets.addVariables(env);
  const results = new StandardStream("stdout");
  const messages = new StandardStream("stderr", (dropped) =>
    log.warn("Lines of the log were dropped, since its reader fell behind", { dropped }),
  );
  const stderr = (text: string): void => messages.write(text);
  let hasDebugFlag = false;
  const newLogger = (): Logger =>
    createLogger({
      write: stderr,
      secrets,
      json: env.KDEPS_LOG_FORMAT === "json",
      debug: hasDebugFlag || env.KDEPS_DEBUG === "true",
      hasColor: () => io.color,
    });
  const log = newLogger();

  const io: Io = {
    env,
    secrets,
    log,
    stderr,
    stdout: (content) => results.write(content),
    get isTerminal() {
      return process.stderr.isTTY === true && env.TERM !== "dumb";
    },
    get color() {
      return this.isTerminal && !env.NO_COLOR;
    },
    enableDebugLog() {
      hasDebugFlag = true;
      this.reloadLog();
    },
    reloadLog: () => Object.assign(log, newLogger()),
    async flush() {
      log.flush();
      await results.flush();
      // A reader that has seen enough, such as `head`, is not worth a message.
      if (results.failure && codeOf(results.failure) !== "EPIPE")
        log.error(`Cannot write to standard output: ${reasonOf(results.failure)}`);
      await Promise.race([messages.flush(), stopRequested.then(logDeadline)]);
      return !results.failure && !messages.failure;
    },
  };
  return io;
}
