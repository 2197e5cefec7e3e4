import { compileString, compileValue } from "../../language/expression/compile.ts";
import { toBoolean, toNumber } from "../../language/values/convert.ts";
import { toText } from "../../language/values/text.ts";
import type { Value, ValueMap } from "../../language/values/values.ts";
import type { ApiResponse } from "../../plan/plan.ts";
import { RunError } from "../errors.ts";
import { compileReplyData } from "../reply.ts";
import type { Reply } from "../run-types.ts";
import type { ResourceScope } from "./resource-scope.ts";
import { compileHeaders, contentTypeOf } from "./response-headers.ts";

export interface BuiltResponse {
  /** What `output()` gives for the resource. */
  stored: ValueMap;
  reply: Reply;
}

export function compileResponse(written: ApiResponse): (scope: ResourceScope) => BuiltResponse {
  const success = compileValue(written.success ?? true, "value");
  const data = compileReplyData(written.response ?? null);
  const headers = written.headers && compileHeaders(written.headers);
  const status = written.statusCode === undefined ? undefined : compileValue(written.statusCode, "value");
  const model = written.model === undefined ? undefined : compileString(written.model, "value");
  const backend = written.backend === undefined ? undefined : compileString(written.backend, "value");
  const hasMeta = Boolean(headers || status || model || backend);

  return (scope) => {
    const sent = headers?.(scope);
    const body = data(scope, contentTypeOf(sent));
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

function toStatusCode(value: Value): number {
  const code = toNumber(value);
  if (code !== undefined && Number.isInteger(code) && code >= 200 && code <= 599) return code;
  throw new RunError(`apiResponse.statusCode must be a whole number from 200 to 599, not "${toText(value)}"`);
}
