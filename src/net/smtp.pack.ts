// Sends one email over SMTP, for the `email` action and the `email` component.
import { Socket } from "node:net";
import { createTransport, type Transporter } from "nodemailer";
import addressparser from "nodemailer/lib/addressparser";
import { encodeWord } from "nodemailer/lib/mime-funcs";
import { messageOf, UserError } from "../platform/errors.ts";
import type { Environment } from "../platform/io.ts";
import { trustedAuthorities } from "./authorities.ts";

export interface MailServer {
  host: string;
  port: number;
  username?: string;
  password?: string;
  /** TLS from the start, instead of STARTTLS. */
  isTls: boolean;
  insecureSkipVerify?: boolean;
}

export interface Mail {
  from: string;
  to: string[];
  cc?: string[];
  bcc?: string[];
  subject: string;
  body: string;
  isHtml?: boolean;
  attachments?: { name: string; type?: string; read(): Promise<Buffer> }[];
}

export async function sendMail(
  server: MailServer,
  { body, isHtml, attachments = [], ...mail }: Mail,
  env: Readonly<Environment>,
  signal: AbortSignal,
): Promise<void> {
  for (const [name, value] of Object.entries(mail)) {
    if (/[\r\n]/.test(String(value ?? "")))
      throw new UserError(`A message's ${name} cannot hold a line break`);
  }
  for (const name of ["to", "cc", "bcc"] as const) refuseNonAddresses(name, mail[name] ?? []);
  const files = await Promise.all(
    attachments.map(async ({ name, type, read }) => ({
      filename: name,
      content: await read(),
      // A mail within a mail would travel as text, and lose its exact line ends.
      contentType: /^(?:message|multipart)\//i.test(type ?? "") ? "application/octet-stream" : type,
      contentTransferEncoding: "base64" as const,
      contentDisposition: "attachment" as const,
    })),
  );
  const { host, port } = server;
  const transport = transportTo(server, env, signal);
  try {
    const { rejected = [] } = await transport.sendMail({
      ...mail,
      subject: exactSubject(mail.subject),
      attachments: files,
      [isHtml ? "html" : "text"]: body,
    });
    if (rejected.length > 0)
      throw new Error(`it went to the others, but the server refused ${rejected.join(", ")}`);
  } catch (error) {
    throw new UserError(`Cannot send the message through ${host}:${port}: ${messageOf(error)}`, {
      cause: error,
    });
  } finally {
    transport.close();
  }
}

/** Connects and logs in as `sendMail` does, and sends nothing. */
export async function tryLogin(
  server: MailServer,
  env: Readonly<Environment>,
  signal: AbortSignal,
): Promise<void> {
  const transport = transportTo(server, env, signal);
  try {
    await transport.verify();
  } catch (cause) {
    throw new UserError(`Cannot use ${server.host}:${server.port}: ${messageOf(cause)}`, { cause });
  } finally {
    transport.close();
  }
}

function transportTo(
  { host, port, username: user, password: pass, isTls, insecureSkipVerify }: MailServer,
  env: Readonly<Environment>,
  signal: AbortSignal,
): Transporter {
  const socket = new Socket();
  signal.addEventListener("abort", () => socket.destroy(new Error("aborted")));
  return createTransport({
    host,
    port,
    socket: socket.on("error", () => {}),
    secure: isTls,
    auth: user ? { user, pass: pass ?? "" } : undefined,
    // A password travels unencrypted only within this machine.
    requireTLS: Boolean(user) && !/^(?:localhost|127\.[\d.]+|::1)$/.test(host),
    tls: { rejectUnauthorized: !insecureSkipVerify, ca: trustedAuthorities(env) },
    disableFileAccess: true,
    disableUrlAccess: true,
  });
}

/** The library would leave out a recipient that is no address, and say nothing. */
function refuseNonAddresses(field: string, entries: readonly string[]): void {
  const odd = entries
    .flatMap((entry) => addressparser(entry, { flatten: true }))
    .find(({ address }) => !address);
  if (odd)
    throw new UserError(`A message's ${field} holds ${JSON.stringify(odd.name)}, which is not an address`);
}

/** Readers decode what looks like `=?utf-8?…?=`, so a subject with such a text has to be encoded itself. */
function exactSubject(subject: string): string {
  return /=\?.*\?=/.test(subject) ? encodeWord(subject, "B", 52) : subject;
}
