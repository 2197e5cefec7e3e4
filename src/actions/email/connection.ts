// What the configuration says of an `email` block's server and sender.
import type { AgentHost } from "../../engine/host.ts";
import { toBoolean } from "../../language/values/convert.ts";
import { walkPath } from "../../language/values/members.ts";
import { toText } from "../../language/values/text.ts";
import type { MailServer } from "../../net/smtp.pack.ts";
import { UserError } from "../../platform/errors.ts";
import { namedConnection } from "../settings.ts";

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

export function senderOf(given: string | undefined, { config }: AgentHost): string {
  const from = given || toText(walkPath(config, ["identity", "email"]) ?? "");
  if (from) return from;
  throw new UserError('email needs the key "from", or identity.email in config.yaml');
}
