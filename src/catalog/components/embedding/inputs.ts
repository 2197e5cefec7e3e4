// Reads and checks the inputs of the `embedding` component that are more than a text or a number.
import { join } from "node:path";
import type { TemplatedCall } from "../../../actions/component/templated-call.ts";
import { expandVariables } from "../../../actions/sql/address.ts";
import { didYouMean } from "../../../language/suggest.ts";
import { toNumber } from "../../../language/values/convert.ts";
import { tryParseJson } from "../../../language/values/json.ts";
import { toText } from "../../../language/values/text.ts";
import {
  describeType,
  isArray,
  isMap,
  isNumeric,
  type Value,
  type ValueMap,
} from "../../../language/values/values.ts";
import { pack } from "../../../platform/bundle/packs.ts";
import { UserError } from "../../../platform/errors.ts";
import type { Filter } from "../../../store/collections/collection.ts";
import type { CatalogCall } from "../../call.ts";

const formats = pack("language/splice/formats/formats");

export const OPERATIONS = ["embed", "index", "upsert", "search", "delete", "sync"] as const;
export type Operation = (typeof OPERATIONS)[number];

/** The inputs that an older installed component.yaml lacks, each with the operations that take it. */
const LATER_INPUTS: Record<string, readonly Operation[]> = {
  id: ["index", "upsert", "delete"],
  source: ["index", "upsert", "delete"],
  metadata: ["index", "upsert", "sync"],
  filter: ["search"],
  mode: ["search"],
  path: ["sync"],
  chunkSize: ["sync"],
  chunkOverlap: ["sync"],
  baseUrl: OPERATIONS,
  connection: OPERATIONS,
  timeout: OPERATIONS,
};
const FILTER_KEYS = ["source", "page", "heading", "metadata"];
const UPDATE = "Update it with: kdeps component update embedding";

/** Refuses an input that the operation would ignore, and says what to do if the project's component.yaml is too old. */
export function checkInputs(call: CatalogCall, operation: Operation): void {
  const tooOld = (name: string): string =>
    `The installed component "embedding" is too old for the input "${name}"`;
  if (operation === "sync" && !isDeclared(call, "path"))
    throw new UserError(tooOld("path"), { hint: UPDATE });
  for (const [name, operations] of Object.entries(LATER_INPUTS)) {
    // An input that is not declared is only ever a warning, and a workflow may rely on that.
    if (isWritten(call, name) && !isDeclared(call, name)) call.host.log.warn(`${tooOld(name)}. ${UPDATE}`);
    if (call.given(name) === "" || operations.includes(operation)) continue;
    const isFilter = operation === "search" && FILTER_KEYS.includes(name);
    throw new UserError(`The operation ${operation} does not take the input "${name}"`, {
      hint: isFilter
        ? `To search by it, write filter: { ${name}: … }`
        : `It is for ${operations.join(", ")}.`,
    });
  }
}

/** Where the collection is kept: in PostgreSQL if there is a `connection`, and else in a SQLite file. */
export function placeOf(call: CatalogCall): { path: string } | { connection: string } {
  const { host } = call;
  const [dbPath, connection] = [call.text("dbPath"), call.text("connection")];
  if (!connection) return { path: dbPath ? host.databasePath(dbPath) : host.statePath("embedding.db") };
  if (dbPath) throw new UserError('Give either the input "dbPath" or "connection", not both');
  const template = call.template("connection");
  // `${NAME}` counts only in the author's own text, never in a value.
  if (template?.parts.values.length === 0) return { connection: expandVariables(connection, host.variable) };
  if (template?.hasOwnText && /[:=]/.test(connection))
    throw new UserError('The input "connection" takes no {{ }} within a connection string', {
      hint: "Write a variable with a dollar sign and braces, or name a connection of settings.sqlConnections.",
    });
  return { connection };
}

/** A component's inputs are scalars, so a map arrives as its JSON. The author may also write that JSON as a template. */
export function mapInput(call: CatalogCall, name: string): ValueMap | undefined {
  const template = call.template(name);
  const text = template?.hasOwnText
    ? template.write(formats().formatOfType("application/json"))
    : call.given(name);
  if (text.trim() === "") return undefined;
  const value = tryParseJson(text);
  if (isMap(value)) return value;
  throw new UserError(`The input "${name}" must be a map, or a JSON object as text`);
}

/** True for an input that the workflow wrote but that came out nil or blank, as a missing request field does. */
export function isLeftEmpty(call: CatalogCall, name: string): boolean {
  return isDeclared(call, name) && isWritten(call, name) && call.given(name).trim() === "";
}

/** Whether the project's copy of component.yaml has this input. */
function isDeclared({ context }: CatalogCall, name: string): boolean {
  const { component } = context.scope.component as TemplatedCall;
  return component.plan.inputs?.some((input) => input.name === name) ?? true;
}

/** Whether the calling block has this key under `with`. */
function isWritten({ context }: CatalogCall, name: string): boolean {
  const { written = {} } = context.scope.component as TemplatedCall;
  return Object.hasOwn(written, name);
}

/** A source as it is written, and as `sync` names that file. `..` is not resolved, so a value cannot lead elsewhere. */
export function spellingsOfSource(source: string, { host }: CatalogCall): string[] {
  const project = join(host.directory(), "/");
  const synced = source.startsWith(project)
    ? source.slice(project.length)
    : source.replace(/^(?:\.\/+)+/, "");
  return synced === source ? [source] : [source, synced];
}

export function filterOf(call: CatalogCall): Filter | undefined {
  if (isLeftEmpty(call, "filter"))
    throw new UserError('The input "filter" is empty', {
      hint: "To search without a filter, leave it out or give {}.",
    });
  const written = mapInput(call, "filter");
  if (!written) return undefined;
  const unknown = Object.keys(written).find((key) => !FILTER_KEYS.includes(key));
  if (unknown !== undefined)
    throw new UserError(`A filter has no key ${JSON.stringify(unknown)}`, {
      hint:
        didYouMean(unknown, FILTER_KEYS) ??
        `The keys are ${FILTER_KEYS.join(", ")}. Put your own under metadata.`,
    });
  const { source, page, heading, metadata } = written;
  if (metadata !== undefined && !isMap(metadata)) throw new UserError("filter.metadata must be a map");
  const asPage = (value: Scalar): number => {
    const number = Number(toNumber(value));
    if (Number.isInteger(number)) return number;
    throw new UserError(`filter.page must be a whole number, not ${JSON.stringify(value)}`);
  };
  return {
    source:
      source === undefined
        ? undefined
        : scalarsOf(source, "source").flatMap((each) => spellingsOfSource(toText(each), call)),
    heading: heading === undefined ? undefined : scalarsOf(heading, "heading").map(toText),
    page: page === undefined ? undefined : scalarsOf(page, "page").map(asPage),
    metadata:
      metadata &&
      Object.fromEntries(
        Object.entries(metadata).map(([key, value]) => [
          key,
          scalarsOf(value, `metadata.${key}`).flatMap(withOtherType),
        ]),
      ),
  };
}

type Scalar = string | number | boolean;

/** Request fields are often text, so "2024" and 2024 find each other. "007" is not how 7 is written, and stays text. */
function withOtherType(value: Scalar): Scalar[] {
  if (typeof value !== "string") return [value, String(value)];
  if (value === "true" || value === "false") return [value, value === "true"];
  const number = Number(value);
  return Number.isFinite(number) && String(number) === value ? [value, number] : [value];
}

/** Nil is refused: it is what a missing request field gives, and such a search must not find others' passages. */
function scalarsOf(written: Value, key: string): Scalar[] {
  return (isArray(written) ? written : [written]).map((value) => {
    if (typeof value === "string" || typeof value === "number" || typeof value === "boolean") return value;
    if (isNumeric(value))
      throw new UserError(`filter.${key} has too many digits to be compared exactly`, {
        hint: "Store such a number as text, and filter by that.",
      });
    throw new UserError(
      `filter.${key} must be text, a number, a boolean or a list of those, but it is ${describeType(value)}`,
    );
  });
}
