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
export const AUTH_TYPE = choice(["basic", "bearer", "oauth2", "api_key"], "The kind of authentication.");
export const RETRY_ON = list(
  integer("", { min: 100, max: 599 }),
  "The HTTP statuses that cause a retry. The default is 429 and 5xx.",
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
  url: required(url("The URL to send the request to.")),
  method: choice(["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE"], "The HTTP method. The default is GET."),
  headers: map(text(), "Headers to send."),
  data: custom<Value>(
    value("The body. Text and bytes are sent as they are, and anything else as JSON or a form."),
    compileData,
  ),
  responseType: choice(
    ["auto", "text", "bytes"],
    "Whether the reply's body is read as text or as bytes. With auto, it is text unless it is binary. The default is auto.",
  ),
  failOn: list(
    text(),
    "The statuses, such as 404 or 5xx, that make the action fail. Any other status is a normal result.",
  ),
  auth: object(
    {
      type: required(AUTH_TYPE),
      username: text("For basic: the user name."),
      password: text("For basic: the password."),
      token: text("For bearer and oauth2: the token."),
      key: text("For api_key: the header's name."),
      value: text("For api_key: the header's value."),
    },
    "The credentials to send with the request.",
  ),
  proxy: text("The URL of a proxy. It overrides variables such as HTTPS_PROXY."),
  connectionName: text(
    "The name of a connection under http_connections in config.yaml, which supplies auth and proxy.",
  ),
  accountName: text(
    "The name of an account under identity.accounts in config.yaml, which supplies basic authentication.",
  ),
  retry: object(
    {
      maxAttempts: integer("The total number of attempts, including the first. The default is 1.", {
        min: 0,
      }),
      backoff: duration(
        "The wait after the first attempt. It is twice as long after the second, three times after the third, and so on. The default is 1s.",
      ),
      maxBackoff: duration("The longest wait between two attempts. The default is no limit."),
      retryOn: RETRY_ON,
    },
    "Retries the request after a network error, or a status in retryOn.",
  ),
  cache: object(
    {
      enabled: boolean("False turns the cache off without removing the block. The default is true."),
      ttl: duration("How long a reply is cached. The default is until the cache needs the room."),
      key: text(
        "The key under which the reply is cached. The default is made of the method, URL, headers and body.",
      ),
    },
    "Caches 2xx replies in memory, for all runs of this process.",
  ),
  followRedirects: boolean("Whether redirects are followed. The default is true."),
  tls: object(
    {
      insecureSkipVerify: boolean("Skips the check of the server's TLS certificate."),
      certFile: path("The path of a client certificate."),
      keyFile: path("The path of the client certificate's private key."),
      caFile: path("The path of an extra certificate authority to trust."),
    },
    "TLS settings for the request.",
  ),
};

export type Config = Evaluated<typeof fields>;
