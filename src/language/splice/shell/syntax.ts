// What the scanner finds in shell text. It reads one string, in which each value is a HOLE.
import { SpliceError } from "../splice.ts";

export const HOLE = "\0";
/** In a decoded text, stands for one of the author's own expansions, such as `$HOME` or `$(date)`. */
export const EXPANSION = "\uffff";

export interface Span {
  start: number;
  end: number;
}

export type Quoting = "bare" | "single" | "double";

/** The place of a value. */
export interface Hole extends Span {
  /** Which of the template's values. */
  index: number;
  quoting: Quoting;
  role: "text" | "integer" | "comment";
  /** The span includes a `$` before the value, which is only text. */
  afterDollar: boolean;
}

export interface Expansion extends Span {
  quoted: boolean;
  /** The values inside it, at any depth. */
  holes: Hole[];
}

/** A word, or the body of a here-document. */
export interface Text extends Span {
  /** What a program would receive: quotes and escapes are gone. */
  decoded: string;
  holes: Hole[];
  expansions: Expansion[];
  /** For a body that the shell does not expand: the word after `<<`, and the closing line. */
  quotedBy?: { opening: Span; closing: Span };
  isBody?: boolean;
}

/** A simple command. */
export interface Command {
  words: Text[];
  /** Here-documents and here-strings. */
  inputs: Text[];
  /** The file that its standard output goes to. */
  output?: Text;
  /** The command that it pipes into. */
  next?: Command;
}

export interface Script {
  holes: Hole[];
  texts: Text[];
  commands: Command[];
}

const USE_ENV = "Pass it through env or args, or use raw() if it is trusted code.";

export function refuse({ index }: Pick<Hole, "index">, message: string, hint: string = USE_ENV): never {
  throw new SpliceError(message, { index, hint });
}

/** The first value in a text, those inside its expansions included. */
export function firstHole(text: Text): Hole | undefined {
  return text.holes[0] ?? indirectHole(text);
}

/** The first value that reaches a text through an expansion, where nothing can escape it for that text. */
export function indirectHole(text: Text): Hole | undefined {
  return text.expansions.flatMap(({ holes }) => holes).find(({ role }) => role === "text");
}

/** Bash runs commands that it finds in arithmetic, whatever the quotes, so only integers may enter. */
export function markArithmetic(text: Text): void {
  const indirect = indirectHole(text);
  if (indirect) {
    refuse(
      indirect,
      "A value cannot reach shell arithmetic through $(...) or ${...}",
      "Write the block directly in the arithmetic, or calculate inside the block.",
    );
  }
  for (const hole of text.holes) hole.role = "integer";
}

/** Text as one word of a POSIX shell. */
export function quote(text: string): string {
  return `'${text.replaceAll("'", "'\\''")}'`;
}
