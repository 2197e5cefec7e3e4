// A manifest's text before and after Jinja, with the mapping that lets an error point at what the author wrote.
import type { Source } from "../../plan/plan.ts";

/** A stretch of Jinja's output, and where it came from in the file as written. */
export interface RenderedPiece {
  start: number;
  origin: number;
  /** For the value of a `{{ }}` block: the length of that block. Absent for text that was copied. */
  blockLength?: number;
}

export interface Rendering {
  text: string;
  pieces: readonly RenderedPiece[];
}

/** A range of a file's `text`. */
export interface Span {
  readonly file: SourceFile;
  readonly start: number;
  readonly end: number;
}

/** A file's text, with the way back from what YAML reads to what the author wrote. */
export class SourceFile {
  /** Relative to the project's root, or absolute for a global component. */
  readonly name: string;
  readonly written: string;
  /** After Jinja. It may hold values of the environment, so it is never shown. */
  readonly text: string;
  readonly #pieces: readonly RenderedPiece[];
  #lineStarts: number[] | undefined;

  constructor(name: string, written: string, rendering?: Rendering) {
    this.name = name;
    this.written = written;
    this.text = rendering?.text ?? written;
    this.#pieces = rendering?.pieces ?? [];
  }

  /** The range of `written` that gave a range of `text`. */
  originOf(start: number, end: number): { start: number; end: number } {
    const first = this.#pieces[this.#pieceAt(start)];
    const last = this.#pieces[this.#pieceAt(Math.max(start, end - 1))];
    if (!first || !last) return { start, end };
    return {
      start: first.origin + (first.blockLength === undefined ? start - first.start : 0),
      end: last.origin + (last.blockLength ?? end - last.start),
    };
  }

  /** What Jinja inserted on the lines that a range of `text` touches. */
  insertedAround(start: number, end: number): string[] {
    if (this.#pieces.length === 0) return [];
    const lineEnd = this.text.indexOf("\n", end);
    const from = this.#pieceAt(this.text.lastIndexOf("\n", start - 1) + 1);
    const to = this.#pieceAt(lineEnd < 0 ? this.text.length : lineEnd);
    return this.#pieces
      .slice(from, to + 1)
      .flatMap(({ start, blockLength }, index) =>
        blockLength === undefined ? [] : [this.text.slice(start, this.#pieces[from + index + 1]?.start)],
      );
  }

  /** The line, from 1, of an offset in `written`. */
  lineOf(offset: number): number {
    const starts = this.#starts();
    return lastAtOrBefore(starts.length, (index) => starts[index] as number, offset) + 1;
  }

  /** A line of `written`, and the offset at which it starts. */
  line(number: number): { start: number; text: string } {
    const starts = this.#starts();
    const start = starts[number - 1] as number;
    return { start, text: this.written.slice(start, (starts[number] ?? this.written.length + 1) - 1) };
  }

  /** Where an offset of `text` was written. */
  sourceOf(offset: number): Source {
    const { start } = this.originOf(offset, offset);
    const line = this.lineOf(start);
    return { file: this.name, line, column: start - this.line(line).start + 1 };
  }

  #pieceAt(offset: number): number {
    const pieces = this.#pieces;
    return lastAtOrBefore(pieces.length, (index) => (pieces[index] as RenderedPiece).start, offset);
  }

  #starts(): number[] {
    if (this.#lineStarts) return this.#lineStarts;
    const starts = [0];
    for (let at = this.written.indexOf("\n"); at >= 0; at = this.written.indexOf("\n", at + 1)) {
      starts.push(at + 1);
    }
    this.#lineStarts = starts;
    return starts;
  }
}

export function sourceOf({ file, start }: Span): Source {
  return file.sourceOf(start);
}

function lastAtOrBefore(count: number, offsetAt: (index: number) => number, offset: number): number {
  let low = 0;
  let high = count - 1;
  while (low < high) {
    const middle = (low + high + 1) >> 1;
    if (offsetAt(middle) <= offset) low = middle;
    else high = middle - 1;
  }
  return low;
}
