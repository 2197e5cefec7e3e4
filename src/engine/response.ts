import { compileString, compileValue, type Evaluator, joinParts } from "../expression/compile.ts";
import { toBoolean, toNumber } from "../expression/convert.ts";
import { escapeHtml, MARKUP_TYPE } from "../expression/markup.ts";
import { forResponse } from "../expression/result-view.ts";
import { compileTemplate } from "../expression/template.ts";
import { hasTemplate } from "../expression/template-scanner.ts";
import { toText } from "../expression/text.ts";
import { setKey, type Value, type ValueMap } from "../expression/values.ts";
import type { ApiResponse } from "../manifest/plan.ts";
import { HEADER_NAME } from "../net/header-name.ts";
import { RunError } from "./errors.ts";
import type { ResourceScope } from "./resource-scope.ts";
import type { Reply } from "./run-types.ts";

export interface BuiltResponse {
  /** What `output()` gives for the resource. */
  stored: ValueMap;
  reply: Reply;
}

// biome-ignore lint/suspicious/noControlCharactersInRegex: these are what a header cannot hold
const BREAKS_HEADER = /[\x00-\x08\x0a-\x1f\x7f]/;

export function compileResponse(written: ApiResponse): (scope: ResourceScope) => BuiltResponse {
  const success = compileValue(written.success ?? true, "value");
  const data = compileValue(written.response ?? null, "value");
  const headers = written.headers && compileHeaders(written.headers);
  const template =
    headers && typeof written.response === "string" && hasTemplate(written.response)
      ? compileTemplate(written.response)
      : undefined;
  // A block that is the whole string is the page itself.
  const page = template?.only ? undefined : template;
  const status = written.statusCode === undefined ? undefined : compileValue(written.statusCode, "value");
  const model = written.model === undefined ? undefined : compileString(written.model, "value");
  const backend = written.backend === undefined ? undefined : compileString(written.backend, "value");
  const hasMeta = Boolean(headers || status || model || backend);

  return (scope) => {
    const sent = headers?.(scope);
    const body =
      page && sent && isMarkup(sent) ? joinParts(page.parts(scope), escapeHtml) : forResponse(data(scope));
    const reply: Reply = { success: toBoolean(success(scope)) === true, data: body };
    const stored: ValueMap = { success: reply.success, data: reply.data };
    if (hasMeta) {
      const meta: Omit<Reply, "success" | "data" | "wantsMeta"> = {};
      if (sent) meta.headers = sent;
      if (status) meta.statusCode = toStatusCode(status(scope));
      if (model) meta.model = toText(model(scope));
      if (backend) meta.backend = toText(backend(scope));
      stored._meta = meta as ValueMap;
      Object.assign(reply, meta, { wantsMeta: Boolean(model || backend) });
    }
    return { stored, reply };
  };
}

function compileHeaders(written: NonNullable<ApiResponse["headers"]>): Evaluator<Record<string, string>> {
  const entries = Object.entries(written).map(([name, value]) => {
    if (!HEADER_NAME.test(name)) throw new RunError(`apiResponse.headers: "${name}" is not a header name`);
    return { name, value: compileValue(value, "value") };
  });
  return (scope) => {
    const headers: Record<string, string> = {};
    for (const { name, value } of entries) {
      const text = toText(value(scope));
      if (BREAKS_HEADER.test(text)) {
        throw new RunError(`The header "${name}" cannot hold a line break or another control character`);
      }
      setKey(headers, name, text);
    }
    return headers;
  };
}

function toStatusCode(value: Value): number {
  const code = toNumber(value);
  if (code !== undefined && Number.isInteger(code) && code >= 200 && code <= 599) return code;
  throw new RunError(`apiResponse.statusCode must be a whole number from 200 to 599, not "${toText(value)}"`);
}

function isMarkup(headers: Record<string, string>): boolean {
  return Object.entries(headers).some(
    ([name, type]) => name.toLowerCase() === "content-type" && MARKUP_TYPE.test(type),
  );
}
