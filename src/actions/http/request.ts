// From an `httpClient` block to a request.
import { isAbsolute, join } from "node:path";
import type { ActionContext } from "../../engine/action.ts";
import type { AgentHost } from "../../engine/host.ts";
import { convert } from "../../language/compile-fields.ts";
import { boolean } from "../../language/fields.ts";
import { walkPath } from "../../language/values/members.ts";
import { forResponse } from "../../language/values/result-view.ts";
import { toText } from "../../language/values/text.ts";
import { isMap } from "../../language/values/values.ts";
import type { HttpRequest, TlsOptions } from "../../net/http/http.pack.ts";
import { readPem } from "../../net/read-pem.ts";
import { UserError } from "../../platform/errors.ts";
import { namedConnection, outputLimit, setting } from "../settings.ts";
import { http } from "./client.ts";
import { AUTH_TYPE, type Config } from "./fields.ts";
import { encodeBody } from "./request-body.ts";

type Auth = NonNullable<Config["auth"]>;

const AUTH_KEYS = ["type", "username", "password", "token", "key", "value"] as const;
const CONNECTION_FIELDS = ["proxy", ...AUTH_KEYS.map((key) => `auth.${key}`)];

export function buildRequest(config: Config, { host, scope }: ActionContext): Omit<HttpRequest, "signal"> {
  const { auth, proxy } = credentialsOf(config, host);
  const headers = Object.fromEntries(
    Object.entries(config.headers ?? {}).map(([name, value]) => [name.toLowerCase(), value]),
  );
  if (auth) {
    for (const secret of [auth.password, auth.token, auth.value]) host.secrets.add(secret);
    Object.assign(headers, authHeader(auth));
  }
  const data = forResponse(config.data ?? null);
  const encoded = data === null ? undefined : encodeBody(data, headers["content-type"], scope.run.files);
  if (encoded) headers["content-type"] = encoded.type;
  return {
    url: config.url,
    method: config.method ?? "GET",
    headers,
    body: encoded?.body,
    credentialHeader: auth?.key,
    proxy: config.proxy || proxy || host.variable("KDEPS_HTTP_PROXY"),
    followRedirects: config.followRedirects ?? setting(host, "KDEPS_HTTP_FOLLOW_REDIRECTS", boolean()),
    tls: config.tls && readTls(config.tls, host),
    limit: outputLimit(host, "KDEPS_HTTP_MAX_RESPONSE_BYTES"),
  };
}

/** A block's own `auth`, or else that of its connection or its account; and its connection's proxy. */
export function credentialsOf(
  config: Pick<Config, "auth" | "connectionName" | "accountName">,
  host: AgentHost,
): { auth: Auth | undefined; proxy: string | undefined } {
  const connection = config.connectionName
    ? namedConnection(host, "http", config.connectionName, CONNECTION_FIELDS)
    : undefined;
  const auth = config.auth ?? (connection && authOf(connection)) ?? accountOf(config.accountName, host);
  return { auth, proxy: connection?.proxy };
}

function authOf(connection: Partial<Record<string, string>>): Auth | undefined {
  const type = convert(AUTH_TYPE, connection["auth.type"] ?? "", "auth.type");
  return type
    ? ({ ...Object.fromEntries(AUTH_KEYS.map((key) => [key, connection[`auth.${key}`]])), type } as Auth)
    : undefined;
}

function accountOf(name: string | undefined, { config }: AgentHost): Auth | undefined {
  if (!name) return undefined;
  const account = walkPath(config, ["identity", "accounts", name]);
  if (isMap(account))
    return {
      type: "basic",
      username: toText(account.username ?? ""),
      password: toText(account.password ?? ""),
    };
  throw new UserError(`Cannot find the account ${JSON.stringify(name)}`, {
    hint: "Define it under identity.accounts in config.yaml.",
  });
}

function authHeader({
  type,
  username = "",
  password = "",
  token = "",
  key,
  value = "",
}: Auth): Record<string, string> {
  if (type === "basic") return { authorization: http().basicAuthorization(username, password) };
  if (type !== "api_key") return { authorization: `Bearer ${token}` };
  if (!key) throw new UserError('auth of the type api_key needs the key "key", which names the header');
  return { [key.toLowerCase()]: value };
}

export function readTls(
  { insecureSkipVerify, caFile, certFile, keyFile }: NonNullable<Config["tls"]>,
  host: AgentHost,
): TlsOptions {
  if (Boolean(certFile) !== Boolean(keyFile)) throw new UserError("tls.certFile and tls.keyFile go together");
  const read = (key: string, file: string | undefined): string | undefined => {
    if (file?.includes("-----BEGIN")) throw new UserError(`tls.${key} holds PEM text, not a path`);
    return file
      ? readPem(isAbsolute(file) ? file : join(host.directory(), file), `tls.${key}`, file)
      : undefined;
  };
  return {
    insecureSkipVerify,
    ca: read("caFile", caFile),
    cert: read("certFile", certFile),
    key: read("keyFile", keyFile),
  };
}
