// Checks a template's values inside a file path, so that `notes/{{ id }}` always names something below `notes`, and
// never `notes` itself or its parent.
import { type Field, refined, text } from "../fields.ts";
import { asBytes, asText, toText } from "../values/text.ts";
import { describeType, isArray, isMap, type Value } from "../values/values.ts";
import {
  compileFormat,
  type Format,
  HOLE,
  interleave,
  outlineOf,
  SpliceError,
  withOwnText,
} from "./splice.ts";

export const SEPARATOR = /[\\/]/;

/** A path. A value that follows the author's own text stays below it; one at the start supplies the place. */
export const path = (description: string): Field<string> =>
  refined(text(description), (written) => compileFormat(toText(written), pathFormat));

export const pathFormat: Format = withOwnText(/^/, (literals) => {
  const segments = outlineOf(literals).split(SEPARATOR);
  return (values) => {
    const texts = values.map(pathText);
    let index = 0;
    for (const [position, segment] of segments.entries()) {
      const around = segment.split(HOLE);
      const own = texts.slice(index, index + around.length - 1);
      const fault =
        position === 0 && segment.startsWith(HOLE)
          ? faultOfPlace(around, own, segments.length > 1)
          : own.length > 0 && faultOfName(around, own);
      if (fault) throw new SpliceError(`A value within a path ${fault}`, { index });
      index += own.length;
    }
    return interleave(literals, texts);
  };
});

function pathText(value: Value, index: number): string {
  if (asBytes(value) || ((isArray(value) || isMap(value)) && asText(value) === undefined))
    throw new SpliceError(
      `A value within a path must be text, but it is ${describeType(asBytes(value) ?? value)}`,
      { index },
    );
  const text = toText(value);
  if (text.includes("\0")) throw new SpliceError("A value within a path cannot hold a NUL", { index });
  return text;
}

/** The first value may name any place. If it is empty, `{{ folder }}/cache` would start at the root. */
function faultOfPlace(
  around: readonly string[],
  texts: readonly string[],
  hasMore: boolean,
): string | undefined {
  const filled = interleave(around, texts);
  if (hasMore && filled.trim() === "") return "cannot be empty";
  const withoutLater = interleave(
    around,
    texts.map((text, index) => (index === 0 ? text : "x")),
  );
  if (countParents(filled) > countParents(withoutLater)) return 'cannot hold a ".." segment';
  return faultOfStem(around, filled);
}

function faultOfName(around: readonly string[], texts: readonly string[]): string | undefined {
  const filled = interleave(around, texts);
  if (countParents(filled) > 0) return 'cannot hold a ".." segment';
  if (filled.trim() === "") return "cannot be empty";
  if (/^[\s./\\]*$/.test(filled) && !filled.includes("..."))
    return `must name something, which ${JSON.stringify(filled)} does not`;
  return faultOfStem(around, filled);
}

/** `{{ id }}.json` with no id would be one hidden file that all such runs share. */
function faultOfStem(around: readonly string[], filled: string): string | undefined {
  const ending = around.at(-1) as string;
  const isBare = around[0] === "" && ending.startsWith(".") && filled.split(SEPARATOR).at(-1) === ending;
  return isBare ? `cannot leave the name before ${ending} empty` : undefined;
}

function countParents(path: string): number {
  return path.split(SEPARATOR).filter((name) => name === "..").length;
}
