// Recognises a list that was written as a map by name, such as `inputs: {city: {type: string}}`. One map may stand for
// a list of one, so without this check the names would be reported as unknown keys of a single entry.
import { closest } from "../../language/suggest.ts";
import { quote, type Reporter } from "../reporter.ts";
import type { Schema } from "../schema/builders.ts";
import type { Entry, Node } from "../source/node.ts";

/**
 * Reports `node` if it is such a map, and returns whether it is. `item` is the schema of one entry of the list, and
 * `otherKeys` are keys that an entry may have beyond it. A map that is a valid entry is never reported.
 */
export function reportMapForList(
  node: Node | undefined,
  name: string,
  { properties = {}, required = [], moves = {} }: Schema,
  report: Reporter,
  otherKeys: readonly string[] = [],
): boolean {
  const [namingKey] = required;
  if (node?.kind !== "map" || namingKey === undefined) return false;
  const olderKeys = Object.keys(moves).map((from) => from.split(".")[0]);
  const entries = [...node.entries.values()];
  const namesOneEntry = ({ key: { text }, value }: Entry): boolean =>
    olderKeys.includes(text) ||
    (value.kind === "scalar" && (text === namingKey || closest(text, [namingKey]) !== undefined));
  if (entries.some(namesOneEntry)) return false;

  const isKeyOfEntry = ({ key: { text }, value }: Entry): boolean =>
    otherKeys.includes(text) ||
    (Object.hasOwn(properties, text) && !(value.kind === "map" && properties[text]?.type === "string"));
  const names = entries.filter((entry) => !isKeyOfEntry(entry));
  const [first] = names;
  if (!first || names.length < entries.length / 2) return false;
  report.error(
    first.key,
    `${name} must be a list, but it is a map`,
    `Start each entry with a dash, and put its other keys below that line: - ${namingKey}: ${quote(first.key.text)}`,
  );
  return true;
}
