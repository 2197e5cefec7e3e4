// A real IMAP server, Dovecot, on loopback. Python's imaplib fills and inspects it, so no test relies on our own client.
import { existsSync } from "node:fs";
import { userInfo } from "node:os";
import { serverIn } from "./databases.ts";
import { freePort, needs, outputOf } from "./sandbox.ts";

const DOVECOT = "/usr/sbin/dovecot";
export const PASSWORD = 'right "pass\\wörd';

/**
 * Gives `{ port, tlsPort, account }`, or undefined after skipping the test. Any user name logs in with `PASSWORD`.
 * With `tls`, a certificate, it offers STARTTLS on `port`. `settings` are more lines of its configuration, and
 * `rights` are lines of a global access list.
 */
export async function imapServer(t, { tls, settings = "", rights = "" } = {}) {
  if (!needs(t, existsSync("/usr/lib/dovecot/imap"), "dovecot-imapd")) return undefined;
  const server = serverIn(t);
  const { root } = server;
  const { uid = userInfo().uid, gid = userInfo().gid } = server.options;
  const [user, group] = ["-un", "-gn"].map((flag) => outputOf("id", [flag], server.options).trim());
  const [port, tlsPort] = [await freePort(), tls ? await freePort() : 0];
  const configuration = `
base_dir = ${root}/run
state_dir = ${root}/state
log_path = ${root}/log
protocols = imap
listen = 127.0.0.1
default_internal_user = ${user}
default_internal_group = ${group}
default_login_user = ${user}
first_valid_uid = 1
auth_failure_delay = 0
disable_plaintext_auth = no
mail_location = maildir:~/mail
mail_fsync = never
mail_plugins = acl
ssl = ${tls ? `yes\nssl_cert = <${server.file("cert.pem", tls.cert)}\nssl_key = <${server.file("key.pem", tls.key)}` : "no"}
plugin {
  acl = vfile:${server.file("rights", rights)}
}
passdb {
  driver = static
  args = password={PLAIN.BASE64}${Buffer.from(PASSWORD).toString("base64")} nodelay=y
}
userdb {
  driver = static
  args = uid=${uid} gid=${gid} home=${root}/%u
}
service anvil {
  chroot =
  unix_listener anvil-auth-penalty {
    mode = 0
  }
}
service imap-login {
  chroot =
  service_count = 0
  inet_listener imap {
    port = ${port}
  }
  inet_listener imaps {
    port = ${tlsPort}
  }
}
${settings}
`;
  // Dovecot cannot open a socket as its log, so the log is a file, and a shell says when that shows it has started.
  const announce = `(for _ in $(seq 1500); do grep -s "starting up" log && break; sleep 0.02; done) & exec "$@"`;
  const command = [DOVECOT, "-F", "-c", server.file("dovecot.conf", configuration)];
  await server.start(["sh", "-c", announce, "sh", ...command], /starting up/, "SIGTERM");

  let accounts = 0;
  return { port, tlsPort, account: () => accountAt(port, `user${++accounts}`) };
}

const PRELUDE = `
import imaplib, json, sys, re, email.policy
from email.message import EmailMessage
port, user, password, data = json.load(sys.stdin)
imap = imaplib.IMAP4("127.0.0.1", port)
imap.authenticate("PLAIN", lambda _: f"\\0{user}\\0{password}".encode())
def add(message, folder="INBOX", flags=None, arrived=None):
    if folder != "INBOX": imap.create(folder)
    if not isinstance(message, bytes): message = message.as_bytes(policy=email.policy.SMTP)
    status, said = imap.append(folder, flags, arrived and f'"{arrived}"', message)
    assert status == "OK", said
def mail(subject, text="Hello", sender="bo@b.test", to="ada@a.test", **content):
    message = EmailMessage()
    message["Subject"], message["From"], message["To"] = subject, sender, to
    message.set_content(text, **content)
    return message
`;

function accountAt(port, username) {
  /** Runs Python that has `imap` logged in, `data`, and the helpers `add` and `mail`. Gives what it prints. */
  const python = (script, data = null) =>
    outputOf("python3", ["-c", `${PRELUDE}\n${script}`], {
      input: JSON.stringify([port, username, PASSWORD, data]),
    });
  const fields = { HOST: "127.0.0.1", PORT: String(port), USERNAME: username, PASSWORD };
  return {
    python,
    /** The variables that make this account the connection "office". */
    env: (changed = {}) =>
      Object.fromEntries(
        Object.entries({ ...fields, ...changed }).map(([key, value]) => [
          `KDEPS_IMAP_CONNECTIONS_OFFICE_${key}`,
          String(value),
        ]),
      ),
    /** Each message of a folder as its subject and flags, such as `Hello \\Seen`. The name is in IMAP's own UTF-7. */
    contents: (folder = "INBOX") =>
      JSON.parse(
        python(
          `
status, [count] = imap.select(data, readonly=True)
assert status == "OK", count
rows = imap.fetch("1:*", "(FLAGS BODY.PEEK[HEADER])")[1][::2] if int(count) else []
subject = lambda head: email.message_from_bytes(head, policy=email.policy.default)["Subject"]
flags = lambda line: sorted(flag.decode() for flag in imaplib.ParseFlags(line) if b"Recent" not in flag)
print(json.dumps([" ".join([subject(head), *flags(line)]) for line, head in rows]))`,
          folder,
        ),
      ),
  };
}
