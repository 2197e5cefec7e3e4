// The prompt on a terminal. Node's readline edits each line. Around it, this holds back the keys that are typed during
// a run, and keeps the log out of the line being typed.
import {
  clearScreenDown,
  createInterface,
  emitKeypressEvents,
  type Interface,
  type Key,
  moveCursor,
} from "node:readline";
import { PassThrough } from "node:stream";
import type { Io } from "../../platform/io.ts";
import { type Console, lineWriter } from "./console.ts";
import { type History, MOST_LINES } from "./history.ts";

export interface TerminalOptions {
  prompt: string;
  history: History;
  /** Gives the candidates, and the part of the line that they would replace. */
  complete(line: string): [string[], string];
  /** For Ctrl-C while no line is being read. */
  interrupt(): void;
}

export class Terminal implements Console {
  readonly write: Console["write"];
  readonly endLine: Console["endLine"];
  readonly #options: TerminalOptions;
  readonly #waitingKeys: [text: string | undefined, key: Key][] = [];
  readonly #releaseLog: () => void;
  /** There is one for each line, so that nothing is redrawn while an answer is printed. */
  #editor: Interface | undefined;
  #isClosed = false;

  constructor(options: TerminalOptions, io: Io) {
    this.#options = options;
    ({ write: this.write, endLine: this.endLine } = lineWriter(io, true));
    const { stdin } = process;
    emitKeypressEvents(stdin);
    const close = (): void => this.close();
    stdin.on("end", close).on("error", close).setRawMode(true).on("keypress", this.#onKey).resume();
    this.#releaseLog = this.#interceptLog();
  }

  read(): Promise<string | undefined> {
    if (this.#isClosed) return Promise.resolve(undefined);
    const { prompt, history, complete } = this.#options;
    const { promise, resolve } = Promise.withResolvers<string | undefined>();
    const editor = createInterface({
      // It gets its keys from `#passKeys`.
      input: new PassThrough(),
      output: process.stdout,
      terminal: true,
      prompt,
      history: [...history.lines],
      historySize: MOST_LINES,
      completer: complete,
    });
    let typed: string | undefined;
    editor.on("line", (line) => {
      typed = line;
      editor.close();
      history.add(line);
    });
    editor.on("close", () => {
      this.#editor = undefined;
      if (typed === undefined) process.stdout.write("\n");
      resolve(typed);
    });
    this.#editor = editor;
    editor.prompt();
    this.#passKeys();
    return promise;
  }

  close(): void {
    if (this.#isClosed) return;
    this.#isClosed = true;
    this.#editor?.close();
    this.#releaseLog();
    process.stdin.off("keypress", this.#onKey).setRawMode(false).pause();
  }

  readonly #onKey = (text: string | undefined, key: Key): void => {
    if (key.ctrl && key.name === "c") this.#interrupt();
    else if (key.ctrl && key.name === "z") this.#suspend();
    else this.#waitingKeys.push([text, key]);
    this.#passKeys();
  };

  #passKeys(): void {
    while (this.#editor) {
      const [text, key] = this.#waitingKeys.shift() ?? [];
      if (!key) return;
      // Only a command has anything to complete. In a message, such as pasted code, a tab is text.
      if (key.name === "tab" && text && !this.#editor.line.startsWith("/")) this.#editor.write(text);
      else this.#editor.write(text, key);
    }
  }

  #interrupt(): void {
    this.#waitingKeys.length = 0;
    const editor = this.#editor;
    if (!editor) this.#options.interrupt();
    else if (editor.line === "") editor.close();
    // Ctrl-E goes to the end of the line, and Ctrl-U deletes back to its start.
    else for (const name of ["e", "u"]) editor.write(null, { ctrl: true, name });
  }

  /** In raw mode the terminal does not do this itself. */
  #suspend(): void {
    if (process.platform === "win32") return;
    this.#aboveLine(() => {
      process.stdin.setRawMode(false);
      // This returns once the shell has continued the process.
      process.kill(process.pid, "SIGTSTP");
      process.stdin.setRawMode(true);
    });
  }

  /** Takes the line being typed off the screen while `print` runs, and puts it back below. */
  #aboveLine(print: () => void): void {
    const editor = this.#editor;
    if (!editor) {
      this.endLine();
      print();
      return;
    }
    const { stdout } = process;
    const { rows, cols } = editor.getCursorPos();
    moveCursor(stdout, -cols, -rows);
    clearScreenDown(stdout);
    print();
    // Readline goes up by as many rows as the cursor was below the prompt, and redraws from there.
    stdout.write("\n".repeat(rows));
    editor.prompt(true);
  }

  /** The log, Node's warnings and libraries all write to this one stream. Gives the function that restores it. */
  #interceptLog(): () => void {
    const { stderr } = process;
    if (!stderr.isTTY) return () => {};
    const write = stderr.write;
    stderr.write = (...args: unknown[]): boolean => {
      const text = String(args[0]);
      // A download's progress redraws a line of its own, for which there is no room beside the prompt.
      const isHidden = this.#editor !== undefined && text.startsWith("\r");
      const print = (): boolean => Reflect.apply(write, stderr, isHidden ? args.with(0, "") : args);
      if (isHidden || text === "") return print();
      this.#aboveLine(() => {
        print();
        if (this.#editor && !text.endsWith("\n")) write.call(stderr, "\n");
      });
      return true;
    };
    return () => {
      stderr.write = write;
    };
  }
}
