// Checks YAML nodes against a schema and converts them to plain values. Each mistake is reported at its place in the
// file.
import type { Static, TSchema } from "@sinclair/typebox";
import { expectationOf } from "../../language/compile-fields.ts";
import { compileRegex } from "../../language/expression/regex.ts";
import { hasTemplate } from "../../language/expression/template-scanner.ts";
import type { Field } from "../../language/fields.ts";
import { closest, didYouMean } from "../../language/suggest.ts";
import { toBoolean, toMilliseconds, toNumber } from "../../language/values/convert.ts";
import { type Json, type JsonMap, setKey } from "../../language/values/values.ts";
import type { LateSetting } from "../../plan/plan.ts";
import { checkCode, reportFaults } from "../check/check-code.ts";
import { describeNode, listOf, quote, type Reporter } from "../reporter.ts";
import type { Schema } from "../schema/builders.ts";
import {
  type Entry,
  isNull,
  itemsOf,
  type MapNode,
  mapNode,
  type Node,
  type ScalarNode,
  toJson,
} from "../source/node.ts";
import { type Span, sourceOf } from "../source/source-file.ts";
import { reportOddSpace } from "../source/yaml-causes.ts";
import { applyMoves } from "./dialects.ts";
import { reportMapForList } from "./map-for-list.ts";

type Path = readonly (string | number)[];

export interface ReadOptions {
  /** Keys of the top map that the caller reads itself. */
  otherKeys?: readonly string[];
  /** Where a missing key is reported; the map's first line by default. */
  owner?: Span;
}

export class Reader {
  readonly report: Reporter;
  readonly #late: LateSetting[] | undefined;

  /** With `late`, a value that holds a template is put there, and left out of the result. */
  constructor(report: Reporter, late?: LateSetting[]) {
    this.report = report;
    this.#late = late;
  }

  /** A node as a map in the flat dialect; undefined, after an error, if it is no map. */
  flatten(schema: TSchema, node: Node, name: string): MapNode | undefined {
    const { moves, shorthand } = schema as Schema;
    if (isNull(node)) return mapNode(node);
    if (node.kind === "map") return moves ? applyMoves(node, moves, this.report) : node;
    if (shorthand && node.kind === "scalar")
      return mapNode(node, new Map([[shorthand, { key: node, value: node }]]));
    const isUnspaced = node.kind === "scalar" && /^\w+:\S/.test(node.text);
    const hint = isUnspaced ? "A colon after a key needs a space after it." : undefined;
    return this.report.error(node, `${name} must be a map of keys, but it is ${describeNode(node)}`, hint);
  }

  /** Reads a map that `flatten` gave. What has an error is left out. */
  block<S extends TSchema>(schema: S, node: MapNode, name: string, options: ReadOptions = {}): Static<S> {
    return this.#block(schema as Schema, node, name, [], options);
  }

  #block(
    schema: Schema,
    node: MapNode,
    name: string,
    path: Path,
    { otherKeys = [], owner }: ReadOptions,
  ): JsonMap {
    const { properties = {}, additionalProperties, required = [] } = schema;
    const result: JsonMap = {};
    const misspelt = new Set<string | undefined>();
    for (const [key, entry] of node.entries) {
      const child = Object.hasOwn(properties, key) ? properties[key] : additionalProperties;
      if (!child) {
        if (!otherKeys.includes(key)) misspelt.add(this.#otherKey(schema, key, entry, otherKeys));
        continue;
      }
      if (child.isReadApart || (isNull(entry.value) && child.type && child.type !== "object")) {
        if (additionalProperties) setKey(result, key, child.type === "string" ? "" : null);
        continue;
      }
      if (isLeftOut(child, entry.value) && !required.includes(key)) continue;
      const value = this.#value(child, entry.value, key, [...path, key], entry.key);
      if (value !== undefined) setKey(result, key, value);
    }
    for (const key of required) {
      const value = node.entries.get(key)?.value;
      const isEmpty =
        !value || isNull(value) || (value.kind === "scalar" && value.text === "" && !schema.isVerbatim);
      if (!isEmpty || misspelt.has(key)) continue;
      const where = value
        ? node.entries.get(key)?.key
        : (owner ?? node.entries.values().next().value?.key ?? node);
      this.report.error(
        where,
        `${name} needs ${value ? "a value for" : "the key"} ${quote(key)}`,
        properties[key]?.description,
      );
    }
    return result;
  }

  /** Reports a key that the schema lacks. If only its case is wrong, returns the right spelling. */
  #otherKey(schema: Schema, key: string, entry: Entry, otherKeys: readonly string[]): string | undefined {
    const { properties = {}, moves = {}, refused = {}, withoutEffect } = schema;
    const older = Object.keys(moves).map((from) => from.split(".")[0] as string);
    const known = [...Object.keys(properties), ...otherKeys, ...older];
    const rightCase = known.find((each) => each !== key && each.toLowerCase() === key.toLowerCase());
    if (Object.hasOwn(refused, key))
      this.report.error(entry.key, `${quote(key)} is not supported here`, refused[key]);
    else if (/^[\u00a0\u2003\u3000]/.test(key)) reportOddSpace(entry.key, this.report);
    else if (rightCase) {
      const isLabel = !schema.isVerbatim && /^(?:description|category)$/.test(rightCase);
      const message = `The key ${quote(key)} is in the wrong case`;
      this.report[isLabel ? "warn" : "error"](entry.key, message, `Write "${rightCase}".`);
    } else if (older.includes(key) && entry.value.kind !== "map") {
      this.report.error(entry.value, `${key} must be a map of keys, but it is ${describeNode(entry.value)}`);
    } else if (!withoutEffect?.test(key) && !entry.anchored && !key.startsWith("x-")) {
      this.report.warn(entry.key, `The key ${quote(key)} is unknown here, and is ignored`, () =>
        didYouMean(key, known),
      );
    }
    return rightCase;
  }

  #value(schema: Schema, node: Node, name: string, path: Path, owner?: Span): Json | undefined {
    if (schema.evaluates)
      checkCode(node, schema.evaluates, this.report, schema.isForgiving ? "warning" : "error");
    if (schema.type === undefined) return toJson(node);
    const isTemplate = node.kind === "scalar" && typeof node.value === "string" && hasTemplate(node.value);
    if (isTemplate && schema.isVerbatim) return node.value;

    if (schema.type === "array") {
      // As for any entry that has an error, null takes its place.
      if (schema.items && reportMapForList(node, name, schema.items, this.report)) return [null];
      const items = itemsOf(node).filter((item) => !isNull(item) || schema.isVerbatim || !schema.items?.type);
      const read = (item: Node, index: number): Json | undefined =>
        isNull(item)
          ? null
          : this.#value(schema.items as Schema, item, `An entry of ${name}`, [...path, index]);
      return items.map((item, index) => read(item, index) ?? null);
    }
    if (schema.ignoresScalar && node.kind === "scalar" && !isNull(node)) {
      const keys = listOf(Object.keys(schema.properties ?? {}), "and");
      return this.report.warn(node, `${name} is ignored, since it is no map`, `Its keys are ${keys}.`);
    }
    if (schema.type === "object") {
      const map = this.flatten(schema, node, name);
      return map && this.#block(schema, map, name, path, { owner });
    }
    if (node.kind !== "scalar") return this.#mismatch(schema, node, name);
    if (isTemplate && this.#late) {
      checkCode(node, "text", this.report);
      this.#late.push({
        path: [...path],
        template: node.text,
        type: lateType(schema),
        source: sourceOf(node),
      });
      return undefined;
    }
    if (isTemplate && schema.evaluates) return node.text;
    if (schema.format === "regex") reportFaults(node, this.report, () => compileRegex(node.text));
    const value = convertScalar(schema, node);
    if (value === undefined) return this.#mismatch(schema, node, name);
    return schema.isVerbatim && schema.type !== "string" ? node.value : value;
  }

  #mismatch(schema: Schema, node: Node, name: string): undefined {
    const guess = node.kind === "scalar" && schema.enum ? closest(node.text, schema.enum) : undefined;
    const isCutAtColon = node.kind === "map" && schema.type === "string";
    const hint = isCutAtColon
      ? 'If it is text that holds ": ", put it in quotes.'
      : guess && `Did you mean "${guess}"?`;
    return this.report.error(
      node,
      `${name} must be ${expectation(schema)}, but it is ${describeNode(node)}`,
      hint,
    );
  }
}

/** Go kdeps reads an empty duration or choice as one that was not written. */
function isLeftOut({ format, enum: choices }: Schema, node: Node): boolean {
  return node.kind === "scalar" && node.value === "" && (format === "duration" || choices !== undefined);
}

function convertScalar(schema: Schema, { value, text }: ScalarNode): Json | undefined {
  if (schema.enum) return schema.enum.find((choice) => choice.toLowerCase() === text.trim().toLowerCase());
  if (schema.format === "duration") {
    const ms = toMilliseconds(value);
    return schema.type === "string" && ms !== undefined ? text : ms;
  }
  if (schema.type === "string") return text;
  if (schema.type === "boolean") return toBoolean(value);
  const number = toNumber(value);
  if (number === undefined || (schema.type === "integer" && !Number.isInteger(number))) return undefined;
  return number >= (schema.minimum ?? number) && number <= (schema.maximum ?? number) ? number : undefined;
}

function expectation({ type, format, enum: choices, minimum: min, maximum: max }: Schema): string {
  const kind = choices ? "choice" : format === "duration" ? format : type;
  return expectationOf({ type: kind, choices, min, max, description: "" } as Field);
}

function lateType({ type, format, maximum }: Schema): LateSetting["type"] {
  if (format === "duration") return format;
  if (type === "integer") return maximum === 65535 ? "port" : type;
  return type === "boolean" ? type : "text";
}
