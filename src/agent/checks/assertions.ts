// Compares a reply with a test's `assert`.
import { stringifyJson, tryParseJson } from "../../language/values/json.ts";
import { toText } from "../../language/values/text.ts";
import { equals, getKey, isMap, type Value } from "../../language/values/values.ts";
import { fromHeaderBytes } from "../../net/http/header-text.ts";
import type { SelfTest } from "../../plan/plan.ts";
import type { OwnReply } from "./ask-self.ts";

const PLAIN_PATH = /^(?:\$|[^$.*[\]]+)(?:\.[^.*[\]]+|\[(?:-?\d+|"[^"]*"|'[^']*')\])*$/;
const SHOWN = 300;

const shown = (value: Value | undefined): string =>
  value === undefined ? "absent" : stringifyJson(value).slice(0, SHOWN);

export function unsupportedPaths({ body }: SelfTest["assert"]): string[] {
  return (body?.jsonPath ?? [])
    .filter(({ path }) => !PLAIN_PATH.test(path))
    .map(
      ({ path }) => `${path} is not supported: a path has only names and indexes, as in $.data.items[0].name`,
    );
}

export function* replyMismatches({ replies: wanted }: SelfTest["assert"], sent: string[]): Generator<string> {
  if (!wanted) return;
  if (sent.length !== wanted.length) {
    yield `the number of replies is ${sent.length}, not ${wanted.length}: ${shown(sent)}`;
    return;
  }
  for (const [index, { equals, contains }] of wanted.entries()) {
    const text = sent[index] as string;
    if (equals !== undefined && text.trimEnd() !== equals.trimEnd())
      yield `reply ${index + 1} is ${shown(text)}, not ${shown(equals)}`;
    if (contains !== undefined && !text.includes(contains))
      yield `reply ${index + 1} is ${shown(text)}, which lacks ${shown(contains)}`;
  }
}

export function* mismatches(
  { status, headers = {}, body = {} }: SelfTest["assert"],
  reply: OwnReply,
): Generator<string> {
  if (status === undefined ? reply.status >= 400 : reply.status !== status) {
    yield `the status is ${reply.status}, not ${status ?? "a success"}: ${reply.body.slice(0, SHOWN)}`;
  }
  for (const [name, wanted] of Object.entries(headers)) {
    const sent = reply.headers[name.toLowerCase()]?.toString();
    const value = sent && fromHeaderBytes(sent);
    if (!value?.includes(wanted)) yield `the header ${name} is ${shown(value)}, which lacks ${shown(wanted)}`;
  }
  if (body.contains !== undefined && !reply.body.includes(body.contains))
    yield `the body is ${shown(reply.body)}, which lacks ${shown(body.contains)}`;
  if (body.equals !== undefined && reply.body.trimEnd() !== body.equals.trimEnd())
    yield `the body is ${shown(reply.body)}, not ${shown(body.equals)}`;
  for (const { path, exists = true, contains, equals: wanted } of body.jsonPath ?? []) {
    const value = valueAt(tryParseJson(reply.body), path);
    if (exists !== (value !== undefined)) yield `${path} is ${shown(value)}${exists ? "" : ", not absent"}`;
    else if (wanted !== undefined && !equals(value ?? null, wanted))
      yield `${path} is ${shown(value)}, not ${shown(wanted)}`;
    else if (contains !== undefined && !toText(value ?? "").includes(contains))
      yield `${path} is ${shown(value)}, which lacks ${shown(contains)}`;
  }
}

function valueAt(root: Value | undefined, path: string): Value | undefined {
  let value = root;
  for (const [, , quoted, bare = ""] of path.replace(/^\$/, "").matchAll(/\[(["'])(.*?)\1\]|([^.[\]]+)/g)) {
    if (Array.isArray(value)) value = /^-?\d+$/.test(bare) ? value.at(Number(bare)) : undefined;
    else value = isMap(value) ? getKey(value, quoted ?? bare) : undefined;
  }
  return value;
}
