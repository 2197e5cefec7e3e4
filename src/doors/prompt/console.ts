// Where the prompt reads and writes: a terminal, or else plain lines from a pipe or a file.
import { createInterface } from "node:readline";
import { setImmediate } from "node:timers/promises";
import type { Bytes } from "../../language/values/values.ts";
import type { Io } from "../../platform/io.ts";

export interface Console {
  /** Gives the next line, or undefined when there will be none. */
  read(): Promise<string | undefined>;
  /** Takes a whole result, or a piece of a streamed one. */
  write(content: string | Bytes): void;
  /** Ends the line of the output, if one is begun. */
  endLine(): void;
  /** Ends a `read` that waits, and gives the terminal back. It may be called again. */
  close(): void;
}

// biome-ignore lint/suspicious/noControlCharactersInRegex: a program's colours, which are dropped whole
const COLOURS = /\x1b\[[\d;]*m/g;
const CONTROL = /[^\P{Cc}\n\t]/gu;
const CONTROL_PICTURES = 0x2400;

/**
 * Text that cannot move the cursor, set the title or fill the clipboard. Control characters are replaced one by one,
 * so a sequence is harmless even if it comes in two pieces.
 */
export function printable(content: string | Bytes): string {
  if (typeof content !== "string") return `(${content.buffer.length} bytes)`;
  return content.replace(COLOURS, "").replace(CONTROL, (character) => {
    if (character === "\r") return "";
    const code = character.charCodeAt(0);
    return code < 0x20 ? String.fromCharCode(CONTROL_PICTURES + code) : "\ufffd";
  });
}

/** Writes to standard output, and remembers whether it has left a line open. */
export function lineWriter(io: Io, isForPerson: boolean): Pick<Console, "write" | "endLine"> {
  let isMidLine = false;
  return {
    write(content) {
      const shown = isForPerson ? printable(content) : content;
      if (shown === "") return;
      io.stdout(typeof shown === "string" ? shown : shown.buffer);
      isMidLine = typeof shown !== "string" || !shown.endsWith("\n");
    },
    endLine() {
      if (isMidLine) io.stdout("\n");
      isMidLine = false;
    },
  };
}

/** Reads lines with no editing of its own. `prompt` is shown only if a person is typing them. */
export function plainConsole(prompt: string, io: Io): Console {
  const { stdin, stdout } = process;
  const reader = createInterface({ input: stdin, terminal: false, crlfDelay: Number.POSITIVE_INFINITY });
  const lines = reader[Symbol.asyncIterator]();
  // Once a reader such as `head` has left, further runs would have their effects with nobody to see the results.
  let isHeard = true;
  stdout.once("error", () => {
    isHeard = false;
    reader.close();
  });
  return {
    // What a person pipes through `tee` still reaches the terminal.
    ...lineWriter(io, Boolean(stdin.isTTY || stdout.isTTY)),
    async read() {
      if (stdin.isTTY) io.stderr(prompt);
      // A failed write is reported only on a later turn of the event loop, and signals wait for one too.
      await setImmediate();
      return isHeard ? (await lines.next()).value : undefined;
    },
    close: () => reader.close(),
  };
}
