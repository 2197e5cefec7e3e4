// The logger, which writes plain text or JSON lines and masks secrets.
import { type RequestEntry, RequestLog } from "./request-log.ts";
import type { Secrets } from "./secrets.ts";

export type LogLevel = "debug" | "info" | "warn" | "error";
export type LogFields = Record<string, string | number | boolean | undefined>;
export interface Logger extends Record<LogLevel, (message: string, fields?: LogFields) => void> {
  /** Its line may wait a moment, but never for longer than the next entry or `flush`. */
  request(entry: RequestEntry): void;
  flush(): void;
  /** From here on, each JSON entry also has the fields that `source` gives at that moment, such as its trace's id. */
  correlate(source: () => LogFields | undefined): void;
  /** From here on, entries are kept in memory instead of written. With debug entries on, they are written as usual. */
  hold(): HeldLog;
}

export interface HeldLog {
  /** Gives the lines that were kept since the last call, and forgets them. */
  take(): string;
  /** Drops the lines that are still kept, and lets the logger write again. */
  end(): void;
}

export interface LogOptions {
  write(line: string): void;
  secrets: Secrets;
  json?: boolean;
  debug?: boolean;
  /** Asked only for a warning or an error. */
  hasColor?(): boolean;
}

const PREFIXES: Record<LogLevel, string> = { debug: "", info: "", warn: "warning: ", error: "error: " };
const COLORS: Partial<Record<LogLevel, number>> = { warn: 33, error: 31 };
// biome-ignore lint/suspicious/noControlCharactersInRegex: these are what must not reach a terminal
const CONTROL = /[\x00-\x08\x0b-\x1f\x7f-\x9f]/g;

/** Makes a logger that masks secrets. An entry's later lines are indented, so none can pose as an entry. */
export function createLogger(options: LogOptions): Logger {
  const { secrets, json = false, debug = false, hasColor } = options;
  let held: string[] | undefined;
  const write = (text: string): void => {
    if (held) held.push(text);
    else options.write(text);
  };

  const asJson = (level: LogLevel, message: string, fields?: LogFields): string =>
    JSON.stringify({ time: new Date().toISOString(), level, message, ...fields }, (_, value: unknown) =>
      typeof value === "string" ? secrets.redact(value) : value,
    );

  const asText = (level: LogLevel, message: string, fields?: LogFields): string => {
    const prefix =
      COLORS[level] && hasColor?.() ? `\x1b[1;${COLORS[level]}m${PREFIXES[level]}\x1b[0m` : PREFIXES[level];
    // Each part is masked by itself, since a secret that was cut short is known by standing at a text's end.
    let line = secrets.redact(message.trimEnd());
    for (const key in fields)
      if (fields[key] !== undefined) line += ` ${key}=${secrets.redact(String(fields[key]))}`;
    return prefix + line.replace(CONTROL, " ").replaceAll("\n", "\n  ");
  };

  let correlation: (() => LogFields | undefined) | undefined;
  const format: typeof asText = json
    ? (level, message, fields) => asJson(level, message, { ...fields, ...correlation?.() })
    : asText;
  // These fields are visible ASCII by the time they get here.
  const requests = new RequestLog(
    json
      ? (entry) => `${asJson("info", "request", { ...entry })}\n`
      : ({ id, method, path, status, ms }) =>
          `request id=${id} method=${method} path=${path} status=${status} ms=${ms}\n`,
    json ? write : (text) => write(secrets.redact(text)),
  );
  const at =
    (level: LogLevel) =>
    (message: string, fields?: LogFields): void => {
      requests.flush();
      write(`${format(level, message, fields)}\n`);
    };
  return {
    debug: debug ? at("debug") : () => {},
    info: at("info"),
    warn: at("warn"),
    error: at("error"),
    request: (entry) => requests.add(entry),
    flush: () => requests.flush(),
    correlate(source) {
      correlation = source;
    },
    hold() {
      if (!debug) held = [];
      return {
        take() {
          requests.flush();
          return held?.splice(0).join("") ?? "";
        },
        end() {
          requests.flush();
          held = undefined;
        },
      };
    },
  };
}
