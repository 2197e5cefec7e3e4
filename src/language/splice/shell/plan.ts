// Decides which escapes each value in a shell script needs, by following the word that holds it to the program that
// reads the word.
import { toText } from "../../values/text.ts";
import { pythonEncoders } from "../python-splice.ts";
import type { Encoder } from "../splice.ts";
import { applyBuiltin } from "./builtins.ts";
import { type Code, codeByShebang, codeInFile, findCode, programName } from "./interpreters.ts";
import { jsonEncodersOf } from "./json.ts";
import {
  type Command,
  EXPANSION,
  firstHole,
  HOLE,
  type Hole,
  indirectHole,
  refuse,
  type Script,
  type Text,
} from "./syntax.ts";

export interface Plan {
  encoders: Map<Hole, Encoder>;
  /** The options of the `echo` that prints a value. */
  echoed: Map<Hole, string>;
  /** Texts that another shell runs. */
  scripts: Set<Text>;
}

/** Told of a value that is the whole of some code, and so runs as it is. */
export type OnWholeCode = (reader: string) => void;

type Destination = Code | "json" | undefined;

export function planScript(script: Script, source: string, onWholeCode: OnWholeCode): Plan {
  const planner = new Planner(source, onWholeCode);
  for (const text of script.texts) planner.asData(text, false);
  for (const command of script.commands) planner.follow(command);
  for (const hole of script.holes) {
    if (hole.role === "integer") planner.encoders.set(hole, integerEncoder(hole));
  }
  return planner;
}

/** Refuses a value in code that has no splicer. */
export function refuseInCode(hole: Pick<Hole, "index">, { reader, hint }: Code): never {
  refuse(hole, `A value cannot be made safe inside the code of ${reader}`, hint);
}

class Planner implements Plan {
  readonly encoders = new Map<Hole, Encoder>();
  readonly echoed = new Map<Hole, string>();
  readonly scripts = new Set<Text>();
  readonly #source: string;
  readonly #onWholeCode: OnWholeCode;

  constructor(source: string, onWholeCode: OnWholeCode) {
    this.#source = source;
    this.#onWholeCode = onWholeCode;
  }

  asData(text: Text, goesToJsonFile: boolean): void {
    if (text.holes.length === 0) return;
    const json = jsonEncodersOf(text, goesToJsonFile);
    for (const hole of text.holes) this.encoders.set(hole, json.get(hole) ?? toText);
  }

  follow(command: Command): void {
    const { words, inputs } = command;
    if (![...words, ...inputs].some(firstHole)) return;
    for (const code of findCode(this.#names(command)).words) {
      this.#asCode(
        words[code.position] as Text,
        code.standsAlone ? code : { ...code, language: "other" },
        code.standsAlone,
      );
    }
    for (const input of inputs) {
      const destination = this.#inputDestination(command) ?? codeByShebang(input.decoded);
      if (destination === "json") this.asData(input, true);
      else if (destination) this.#asCode(input, destination, true);
    }
    const { echoed, format } = applyBuiltin(words);
    if (echoed || format) this.#followPrinted(command, format);
    for (const hole of echoed?.holes ?? []) this.echoed.set(hole, echoed?.options ?? "");
    for (const hole of format?.holes ?? []) {
      const encode = this.encoders.get(hole) ?? toText;
      this.encoders.set(hole, (value) => escapeFormat(encode(value)));
    }
  }

  #followPrinted(command: Command, format: Text | undefined): void {
    const destination = this.#outputDestination(command);
    if (destination === undefined) return;
    const printed = command.words.slice(1).filter(({ decoded }) => !/^(?:-[neE]+|%s(?:\\n)?)$/.test(decoded));
    if (destination === "json") {
      if (printed.length === 1 || printed[0] === format) this.asData(printed[0] as Text, true);
      return;
    }
    const hint = destination.language === "other" ? destination.hint : "Write that code in a here-document.";
    const reader = `${destination.reader} that comes from ${format ? "printf" : "echo"}`;
    for (const word of printed) this.#asCode(word, { language: "other", reader, hint }, printed.length === 1);
  }

  #asCode(text: Text, code: Code, standsAlone: boolean): void {
    const indirect = indirectHole(text);
    if (indirect) {
      refuse(
        indirect,
        `A value cannot reach the code of ${code.reader} through $(...) or \${...}`,
        "Write the block directly in that code, or pass it through env.",
      );
    }
    const [first] = text.holes;
    if (!first) return;
    if (standsAlone && text.decoded.trim() === HOLE) this.#onWholeCode(code.reader);
    else if (code.language === "other") refuseInCode(first, code);
    else if (code.language === "shell") this.scripts.add(text);
    else {
      const indexes = text.holes.map(({ index }) => index);
      for (const [at, encode] of pythonEncoders(text.decoded.split(HOLE), indexes).entries()) {
        this.encoders.set(text.holes[at] as Hole, encode);
      }
    }
  }

  #inputDestination(command: Command): Destination {
    const names = this.#names(command);
    const { input } = findCode(names);
    if (input) return input;
    const copier = names.findIndex((name) => /^(?:cat|tee)$/.test(programName(name)));
    if (copier < 0) return undefined;
    const files = names[copier]?.endsWith("tee") ? names.slice(copier + 1) : [];
    return files.map(fileDestination).find(Boolean) ?? this.#outputDestination(command);
  }

  #outputDestination({ output, next }: Command): Destination {
    if (output) return fileDestination(output.decoded);
    return next && this.#inputDestination(next);
  }

  /** The words as programs see them. A variable counts as its name, so that `$PYTHON -c` is recognised. */
  #names({ words }: Command): string[] {
    return words.map(({ decoded, start, end }) => {
      if (decoded !== EXPANSION) return decoded;
      return /^"?\$\{?(python\d?|shell|bash)\b/i.exec(this.#source.slice(start, end))?.[1] ?? decoded;
    });
  }
}

function fileDestination(path: string): Destination {
  return /\.(?:json|jsonl|ndjson)$/.test(path) ? "json" : codeInFile(path);
}

// A leading dash would be an option of printf.
function escapeFormat(text: string): string {
  return text.replace(/[%\\]/g, "$&$&").replace(/^-/, "\\055");
}

function integerEncoder(hole: Hole): Encoder {
  return (value) => {
    const [, sign, digits] = /^([-+]?)(\d{1,19})$/.exec(toText(value).trim()) ?? [];
    if (digits === undefined || BigInt(digits) >= 2n ** 63n) {
      refuse(hole, "The shell takes only an integer here", "Check the value under validations.");
    }
    // Leading zeros would make it octal, and a minus could join the operator before it.
    return `${sign === "-" ? " -" : ""}${BigInt(digits)}`;
  };
}
