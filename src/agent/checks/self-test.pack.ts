// Runs a manifest's `tests:` against its live server.

import type { Address } from "../../doors/http/address.ts";
import type { Cancellation } from "../../engine/cancellation.ts";
import { formatMilliseconds } from "../../language/values/convert.ts";
import { stringifyJson, tryParseJson } from "../../language/values/json.ts";
import { toText } from "../../language/values/text.ts";
import { equals, getKey, isMap, type Value } from "../../language/values/values.ts";
import { fromHeaderBytes, toHeaderBytes } from "../../net/http/header-text.ts";
import type { Plan, SelfTest } from "../../plan/plan.ts";
import { reasonOf, UserError } from "../../platform/errors.ts";
import type { Io } from "../../platform/io.ts";
import type { Instance } from "../instance.ts";
import { askSelf, type OwnReply, reachableHost } from "./ask-self.ts";

const TIMEOUT_MS = 30_000;
const PLAIN_PATH = /^(?:\$|[^$.*[\]]+)(?:\.[^.*[\]]+|\[(?:-?\d+|"[^"]*"|'[^']*')\])*$/;
const SHOWN = 300;

const shown = (value: Value | undefined): string =>
  value === undefined ? "absent" : stringifyJson(value).slice(0, SHOWN);

/** With `selfTestOnly`, a failure is a `UserError`. */
export async function runSelfTests(
  plan: Plan,
  { front: { agent: entry }, address }: Instance,
  { selfTestOnly, stopping }: { selfTestOnly?: boolean; stopping: Cancellation },
  io: Io,
): Promise<void> {
  const { settings, variable } = entry.host;
  const tests = [...plan.tests, ...entry.host.plan.tests];
  if (tests.length === 0)
    throw new UserError(`"${plan.name}" has no tests`, {
      hint: "Add a tests: list to its manifest. kdeps new writes an example.",
    });
  for (const { name } of plan.agents.filter((agent) => agent.name !== plan.entry && agent.tests.length > 0)) {
    io.log.warn(
      `The tests of "${name}" do not run, since it is not the entry agent. Run kdeps test on its own folder.`,
    );
  }
  const token = (variable("KDEPS_API_AUTH_TOKEN") ?? settings.apiServer?.auth?.token)?.trim();

  let failed = 0;
  for (const test of tests) {
    if (stopping.reason) throw new UserError("The tests were interrupted");
    const mistakes = mistakesIn(test);
    const problems = mistakes.length > 0 ? mistakes : await problemsOf(test, address as Address, token);
    const lines =
      problems.length === 0
        ? [`PASS ${test.name}`]
        : [`FAIL ${test.name} (${test.source.file}:${test.source.line})`, ...problems];
    io.stdout(`${io.secrets.redact(lines.join("\n  "))}\n`);
    if (problems.length > 0) failed++;
  }
  io.stdout(`${tests.length - failed} passed, ${failed} failed\n`);
  if (failed > 0 && selfTestOnly) throw new UserError(`${failed} of ${tests.length} tests failed`);
}

function mistakesIn({ unknownKeys = [], request, assert }: SelfTest): string[] {
  const paths = (assert.body?.jsonPath ?? []).filter(({ path }) => !PLAIN_PATH.test(path));
  return [
    ...unknownKeys.map((key) => `the key "${key}" is unknown there, so what it says is not checked`),
    ...(request.path.startsWith("/") ? [] : ["request.path must start with /"]),
    ...paths.map(
      ({ path }) => `${path} is not supported: a path has only names and indexes, as in $.data.items[0].name`,
    ),
  ];
}

async function problemsOf(
  { request, assert, timeout = TIMEOUT_MS }: SelfTest,
  address: Address,
  token: string | undefined,
): Promise<string[]> {
  const { method, path, query = {}, body } = request;
  const isJson = body !== undefined && typeof body !== "string";
  const written = Object.fromEntries(
    Object.entries(request.headers ?? {}).map(([name, value]) => [name.toLowerCase(), value]),
  );
  const hasCredential = "authorization" in written || "x-api-key" in written;
  const headers = {
    ...(isJson && { "content-type": "application/json" }),
    ...(token && !hasCredential && { authorization: `Bearer ${token}` }),
    ...written,
  };
  const search = String(new URLSearchParams(query));
  const target =
    path.replace(/[^!-~]+/g, encodeURIComponent) + (search && (path.includes("?") ? "&" : "?") + search);
  const signal = AbortSignal.timeout(timeout);
  try {
    const options = {
      method,
      headers: Object.fromEntries(
        Object.entries(headers).map(([name, value]) => [name, toHeaderBytes(value)]),
      ),
      signal,
      path: target,
      host: reachableHost(address.host),
      port: address.port,
    };
    return [
      ...mismatches(
        assert,
        await askSelf(options, address.scheme === "https", isJson ? stringifyJson(body) : body),
      ),
    ];
  } catch (error) {
    return [signal.aborted ? `there was no reply in ${formatMilliseconds(timeout)}` : reasonOf(error)];
  }
}

function* mismatches(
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
