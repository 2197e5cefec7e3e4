// Evaluates a resource's `apiResponse` block into a reply.
import { compileString, compileValue } from "../../language/expression/compile.ts";
import { toBoolean, toNumber } from "../../language/values/convert.ts";
import { toText } from "../../language/values/text.ts";
import type { Value, ValueMap } from "../../language/values/values.ts";
import type { ApiResponse } from "../../plan/plan.ts";
import { RunError } from "../errors.ts";
import { compileReplyData, type Reply } from "../reply.ts";
import type { BuiltResponse, ResourceScope } from "./resource-scope.ts";
import { compileHeaders, contentTypeOf } from "./response-headers.ts";

export function compileResponse(written: ApiResponse): (scope: ResourceScope) => BuiltResponse {
  const success = written.success === undefined ? undefined : compileValue(written.success, "value");
  const [code, message] = [written.error?.code, written.error?.message].map((text) =>
    text === undefined ? undefined : compileString(text, "value"),
  );
  const data = compileReplyData(written.response ?? null);
  const headers = written.headers && compileHeaders(written.headers);
  const status = written.statusCode === undefined ? undefined : compileValue(written.statusCode, "value");
  const model = written.model === undefined ? undefined : compileString(written.model, "value");
  const backend = written.backend === undefined ? undefined : compileString(written.backend, "value");
  const hasMeta = Boolean(headers || status || model || backend);

  return (scope) => {
    const sent = headers?.(scope);
    const body = data(scope, contentTypeOf(sent));
    const name = code ? toText(code(scope)) : "";
    // Without `success`, naming an error is what makes it a failure.
    const isSuccess = success ? toBoolean(success(scope)) === true : code ? name === "" : !message;
    const reply: Reply = { success: isSuccess, data: body };
    const stored: ValueMap = { success: isSuccess, data: body };
    if (!isSuccess && (code || message)) {
      reply.error = { code: name, message: message ? toText(message(scope)) : "" };
      stored.error = reply.error;
    }
    if (hasMeta) {
      const meta: Omit<Reply, "success" | "data" | "error" | "wantsMeta"> = {};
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
