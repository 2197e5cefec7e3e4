// What the configuration says of an `email` block's servers and sender.
import type { AgentHost } from "../../engine/host.ts";
import { toBoolean } from "../../language/values/convert.ts";
import { walkPath } from "../../language/values/members.ts";
import { toText } from "../../language/values/text.ts";
import type { ImapServer } from "../../net/imap/session.ts";
import type { MailServer } from "../../net/smtp.pack.ts";
import { UserError } from "../../platform/errors.ts";
import { connectionVariable, namedConnection } from "../settings.ts";

const CONNECTION_FIELDS = ["host", "port", "username", "password", "tls", "insecureSkipVerify"] as const;

export function mailServerOf(name: string, host: AgentHost): MailServer {
  const connection = namedConnection(host, "smtp", name, CONNECTION_FIELDS);
  if (!connection.host) throw new UserError(`The smtp connection "${name}" has no host`);
  const isTls = toBoolean(connection.tls ?? "") === true;
  return {
    ...connection,
    host: connection.host,
    port: Number(connection.port ?? (isTls ? 465 : 587)),
    isTls,
    insecureSkipVerify: toBoolean(connection.insecureSkipVerify ?? ""),
  };
}

export function imapServerOf(name: string, host: AgentHost): ImapServer {
  const connection = namedConnection(host, "imap", name, [...CONNECTION_FIELDS, "allowPlaintext"]);
  const refuse = (field: keyof typeof connection, problem: string): never => {
    throw new UserError(`The imap connection "${name}" ${problem}`, {
      hint: `Set its ${field} in config.yaml, or in ${connectionVariable("imap", name, field)}.`,
    });
  };
  const needed = (field: "host" | "username" | "password"): string =>
    connection[field] || refuse(field, `has no ${field}`);
  const flag = (field: "tls" | "insecureSkipVerify" | "allowPlaintext"): boolean | undefined =>
    connection[field]
      ? (toBoolean(connection[field]) ?? refuse(field, `needs true or false for ${field}`))
      : undefined;

  host.secrets.add(connection.password);
  const isTls = flag("tls") ?? connection.port === "993";
  const port = Number(connection.port || (isTls ? 993 : 143));
  if (!Number.isInteger(port) || port < 1 || port > 65535) refuse("port", "needs a port from 1 to 65535");
  return {
    host: needed("host"),
    port,
    username: needed("username"),
    password: needed("password"),
    isTls,
    insecureSkipVerify: flag("insecureSkipVerify"),
    allowPlaintext: flag("allowPlaintext"),
  };
}

export function senderOf(given: string | undefined, { config }: AgentHost): string {
  const from = given || toText(walkPath(config, ["identity", "email"]) ?? "");
  if (from) return from;
  throw new UserError('email needs the key "from", or identity.email in config.yaml');
}
