// The keys of an `httpClient` block.
import { compileValue, type Evaluator, joinParts } from "../../language/expression/compile.ts";
import { hasTemplate } from "../../language/expression/template-scanner.ts";
import {
  boolean,
  type CustomSite,
  choice,
  custom,
  duration,
  type Evaluated,
  integer,
  list,
  map,
  object,
  required,
  text,
  value,
} from "../../language/fields.ts";
import { MARKUP_TYPE } from "../../language/splice/escape-html.ts";
import { jsonSplicer } from "../../language/splice/json-splice.ts";
import { path } from "../../language/splice/path-splice.ts";
import { compileFormat, compileParts, compileSplice, isWholeBlock } from "../../language/splice/splice.ts";
import { encodeField } from "../../language/splice/url-splice.ts";
import { toText } from "../../language/values/text.ts";
import { isMap, type Json, type Value } from "../../language/values/values.ts";
import { pack } from "../../platform/bundle/packs.ts";
import { url } from "./client.ts";

const formats = pack("language/splice/formats/formats");

export const FORM_TYPE = /^\s*application\/x-www-form-urlencoded/i;
export const AUTH_TYPE = choice(["basic", "bearer", "oauth2", "api_key"], "How to log in.");
export const RETRY_ON = list(
  integer("", { min: 100, max: 599 }),
  "The statuses to retry; 429 and 5xx by default.",
);
const WRITTEN_JSON = /^\s*(?:\{\s*"|\[\s*(?:["[\d]|\{\s*"))/;

/** Text that is written by hand in the body's own syntax has its values escaped for that syntax. */
function compileData(written: Json, { block: { headers } }: CustomSite): Evaluator {
  if (typeof written !== "string" || !hasTemplate(written) || isWholeBlock(written))
    return compileValue(written, "value");
  const type = toText(
    Object.entries(isMap(headers) ? headers : {}).find(([name]) => /^content-type$/i.test(name))?.[1] ?? "",
  );
  if (FORM_TYPE.test(type))
    return compileParts(
      written,
      () => (parts, scope) => joinParts(parts, (each) => encodeField(each, scope)),
    );
  if (MARKUP_TYPE.test(type)) return compileFormat(written, formats().formatOfType(type));
  if (!WRITTEN_JSON.test(written) && !/json/i.test(type)) return compileValue(written, "value");
  const evaluate = compileSplice(written, jsonSplicer);
  return (scope) => evaluate(scope).text;
}

export const fields = {
  url: required(url("Where to send the request.")),
  method: choice(["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE"], "GET by default."),
  headers: map(text(), "Headers to send."),
  data: custom<Value>(
    value("The body. Text and bytes are sent as they are, and anything else as JSON or a form."),
    compileData,
  ),
  responseType: choice(
    ["auto", "text", "bytes"],
    "What the reply's body is read as. With auto, the default, it is text unless it is binary.",
  ),
  failOn: list(text(), "Statuses such as 404, or classes such as 5xx, that fail instead of being a result."),
  auth: object(
    {
      type: required(AUTH_TYPE),
      username: text("For basic."),
      password: text("For basic."),
      token: text("For bearer and oauth2."),
      key: text("For api_key: the header's name."),
      value: text("For api_key: its value."),
    },
    "Credentials.",
  ),
  proxy: text("A proxy's URL, instead of the proxy variables."),
  connectionName: text("An entry of http_connections in config.yaml, for its auth and proxy."),
  accountName: text("An entry of identity.accounts in config.yaml, for basic auth."),
  retry: object(
    {
      maxAttempts: integer("All attempts, the first included; 1 by default.", { min: 0 }),
      backoff: duration("The wait after attempt n is n times this; 1s by default."),
      maxBackoff: duration("The longest wait."),
      retryOn: RETRY_ON,
    },
    "Tries again after a network error or some statuses.",
  ),
  cache: object(
    {
      enabled: boolean("True by default."),
      ttl: duration("How long a reply is kept; by default until it is crowded out."),
      key: text("By default the method, URL, headers and body."),
    },
    "Keeps 2xx replies for all runs of this process.",
  ),
  followRedirects: boolean("True by default."),
  tls: object(
    {
      insecureSkipVerify: boolean("Accepts any certificate."),
      certFile: path("A client certificate."),
      keyFile: path("Its key."),
      caFile: path("A certificate authority to trust too."),
    },
    "Certificates.",
  ),
};

export type Config = Evaluated<typeof fields>;
