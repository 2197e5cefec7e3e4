// The process's environment, standard streams and log as one object, which is passed down so that tests can supply
// their own.
import { codeOf, reasonOf } from "./errors.ts";
import { createLogger, type Logger } from "./log/log.ts";
import { Secrets } from "./log/secrets.ts";
import { StandardStream } from "./log/standard-stream.ts";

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
  /** Waits until all that was written has left the process. Gives false if any of it was lost. */
  flush(): Promise<boolean>;
}

export function processIo(): Io {
  const env: Environment = { ...process.env };
  const secrets = new Secrets();
  secrets.addVariables(env);
  const [results, messages] = [new StandardStream("stdout"), new StandardStream("stderr")];
  const stderr = (text: string): void => messages.write(text);
  const loggerWith = (debug: boolean): Logger =>
    createLogger({
      write: stderr,
      secrets,
      json: env.KDEPS_LOG_FORMAT === "json",
      debug,
      hasColor: () => io.color,
    });
  const log = loggerWith(env.KDEPS_DEBUG === "true");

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
    enableDebugLog: () => Object.assign(log, loggerWith(true)),
    async flush() {
      log.flush();
      await results.flush();
      // A reader that has seen enough, such as `head`, is not worth a message.
      if (results.failure && codeOf(results.failure) !== "EPIPE")
        log.error(`Cannot write to standard output: ${reasonOf(results.failure)}`);
      await messages.flush();
      return !results.failure && !messages.failure;
    },
  };
  return io;
}
