// Changing a real mailbox, by one action and by a packaged agent on a schedule.
import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { imapServer } from "../support/imap.ts";
import { prepackage, ROOT, start } from "../support/kdeps.ts";
import { loadFiles, result, workflow } from "../support/project.ts";
import { eventually } from "../support/sandbox.ts";

const block = (keys) => ({ email: { action: "modify", imapConnection: "office", ...keys } });
const email = (t, account, keys) => result(t, block(keys), {}, { env: account.env() });

function accountWithMail(server) {
  const account = server.account();
  account.python("add(mail('a')); add(mail('b')); add(mail('c'), flags='\\\\Deleted')");
  return account;
}

async function removesOnlyTheSelected(t, server) {
  const account = accountWithMail(server);
  await email(t, account, { uids: [1, 2], modify: { expunge: true } });
  await email(t, account, { uids: 1, modify: { markDeleted: true, expunge: true } });
  assert.deepEqual(account.contents(), ["b", "c \\Deleted"]);
  await email(t, account, { uids: 2, modify: { moveTo: "Done" } });
  assert.deepEqual(account.contents(), ["c \\Deleted"]);
  return account;
}

test("filing mail", async (t) => {
  const rights = "Frozen owner lri\nKept owner lrwsti\nShut owner lr\nSeenOnly owner lrsi\n";
  const server = await imapServer(t, { rights });
  if (!server) return;

  await t.test("sets and clears flags of the selected messages that exist", async (t) => {
    const account = accountWithMail(server);
    const modify = { markSeen: true, markFlagged: true, markDeleted: false };
    assert.deepEqual(await email(t, account, { uids: ["{{ [3, 1] }}", "", "1:*", "99"], modify }), {
      success: true,
      action: "modify",
      mailbox: "INBOX",
      count: 2,
      uids: [1, 3],
    });
    await email(t, account, { search: { subject: "a" }, modify: { markSeen: false } });
    assert.deepEqual(account.contents(), ["a \\Flagged", "b", "c \\Flagged \\Seen"]);
  });

  await t.test("selects among more UIDs than fit in one command", async (t) => {
    const keys = { uids: "{{ 2..20000 }}", modify: { markSeen: true } };
    assert.deepEqual((await email(t, accountWithMail(server), keys)).uids, [2, 3]);
  });

  await t.test("expunges and moves only the selected messages", (t) => removesOnlyTheSelected(t, server));

  await t.test("moves to a folder of another case, or to a new one of any name", async (t) => {
    const account = accountWithMail(server);
    const odd = 'R&D "50%" *';
    await email(t, account, { uids: 1, modify: { moveTo: "Büro.März" } });
    await email(t, account, { uids: 2, modify: { moveTo: "büro.märz" } });
    await email(t, account, { uids: 3, modify: { moveTo: odd } });
    assert.deepEqual(account.contents("B&APw-ro.M&AOQ-rz"), ["a", "b"]);
    const folders = async () => (await email(t, account, { action: "list" })).folders.sort();
    assert.deepEqual(await folders(), ["Büro.März", "INBOX", odd]);
    assert.equal((await email(t, account, { action: "read", mailbox: odd })).count, 1);

    assert.equal((await email(t, account, { action: "delete", mailbox: "*" })).deleted, false);
    assert.equal((await email(t, account, { action: "delete", mailbox: odd })).deleted, true);
    assert.deepEqual(await folders(), ["Büro.März", "INBOX"]);
  });

  await t.test("counts 0 for a missing folder or no match", async (t) => {
    for (const mailbox of ["Gone", "INBOX"]) {
      const keys = { mailbox, search: { unseen: true }, modify: { moveTo: "New" } };
      assert.equal((await email(t, server.account(), keys)).count, 0);
    }
  });

  await t.test("fails when the server refuses or ignores a change", async (t) => {
    const account = accountWithMail(server);
    account.python("for name in ['Frozen', 'Kept', 'SeenOnly']: add(mail('x'), name)\nimap.create('Shut')");
    for (const [mailbox, modify, problem] of [
      ["Frozen", { markSeen: true }, /read-only|Cannot set the flag/],
      ["SeenOnly", { markFlagged: true }, /Cannot set the flag \\Flagged/],
      ["Kept", { markDeleted: true, expunge: true }, /Cannot expunge/],
      [
        "INBOX",
        { moveTo: "Shut" },
        /Cannot (?:move the messages to|create the folder) "Shut": Permission denied/,
      ],
      ["INBOX", { markSeen: true, moveTo: "a/b" }, /Cannot create the folder "a\/b": \w/],
    ])
      await assert.rejects(email(t, account, { mailbox, uids: 1, modify }), problem);
    assert.deepEqual(account.contents(), ["a", "b", "c \\Deleted"]);
  });

  await t.test("changes nothing when a value is empty or unusable", async (t) => {
    const account = accountWithMail(server);
    const nothing = "{{ get('absent') }}";
    for (const [keys, problem] of [
      [{ search: { from: nothing, unseen: true } }, /search.from is empty/],
      [{ search: { from: "bo", flagged: nothing } }, /search.flagged is empty/],
      [{ search: { from: null, unseen: true } }, /search.from is empty/],
      [{ search: nothing }, /needs "uids", or a "search"/],
      [{ search: { unseen: false } }, /needs "uids", or a "search"/],
      [{ search: "{{ {form: 'x', unseen: true} }}" }, /no key "form"/],
      [{ search: { form: "x", unseen: true } }, /"form"/],
      [{ search: { before: "2026-02-30" } }, /search.before must be a date/],
      [{ search: { subject: "a\r\nA1 DELETE x" } }, /one line/],
      [{ uids: nothing, search: { unseen: true } }, /holds no UID/],
      [{ uids: ["1:*", "0", "-1"] }, /holds no UID/],
      [{ uids: 1, mailbox: nothing }, /mailbox is empty/],
      [{ uids: 1, modify: { moveTo: nothing, markDeleted: true, expunge: true } }, /moveTo is empty/],
      [{ uids: 1, modify: { moveTo: "a\r\nb" } }, /line break/],
      [{ action: "delete", mailbox: "inbox" }, /system folder/],
      [{ action: "delete", mailbox: "[Gmail]/Spam" }, /system folder/],
      [{ action: "{{ 'delete' }}", mailbox: "Done", uids: 1 }, /whole folder/],
    ])
      await assert.rejects(async () => email(t, account, { modify: { markSeen: true }, ...keys }), problem);
    assert.deepEqual(account.contents(), ["a", "b", "c \\Deleted"]);
  });

  await t.test("the manual's agent, prepackaged, files messages on its schedule", async (t) => {
    const [, example] = /```yaml\n(.*?)```/s.exec(
      readFileSync(join(ROOT, "docs/reference/actions/email.md"), "utf8"),
    );
    const agent = await prepackage(t, { "workflow.yaml": example.replace("*/5 * * * *", "* * * * * *") });
    const account = server.account();
    const deliver = (subject, name) =>
      account.python(
        `
message = mail(data[0], "<p>Grüße</p>", subtype="html")
message.add_attachment(bytes(range(256)), "application", "pdf", filename=data[1])
add(message)`,
        [subject, name],
      );
    deliver("Lunch?", "menu.pdf");
    deliver("Invoice für März 請求書", "März.pdf");
    const running = start(t, [agent], { env: account.env() });
    const filed = () =>
      eventually(() => {
        assert.doesNotMatch(running.stderr, /error|fail/i);
        return account.contents().length === 1;
      }, "the message to be filed");
    await filed();
    deliver("Another invoice", "April.pdf");
    await filed();
    assert.equal((await running.stop()).code, 0, running.stderr);

    assert.deepEqual(account.contents(), ["Lunch?"]);
    assert.deepEqual(account.contents("Invoices"), [
      "Invoice für März 請求書 \\Seen",
      "Another invoice \\Seen",
    ]);
    const files = readdirSync(running.home, { recursive: true });
    for (const name of ["-März.pdf", "-April.pdf"]) {
      const saved = files
        .filter((path) => path.endsWith(name))
        .map((path) => [...readFileSync(join(running.home, path))]);
      assert.deepEqual(saved, [[...Array(256).keys()]]);
    }
  });
});

test("an old server, with no MOVE or UIDPLUS and a prefix for its folders, loses no other message", async (t) => {
  const settings =
    "imap_capability = IMAP4rev1 NAMESPACE\nnamespace inbox {\ninbox = yes\nprefix = INBOX.\n}";
  const server = await imapServer(t, { settings });
  if (server) assert.deepEqual((await removesOnlyTheSelected(t, server)).contents("INBOX.Done"), ["b"]);
});

test("a block that lacks a key is refused at load, and a key without effect is warned of", (t) => {
  const load = (keys) => loadFiles(t, workflow(block(keys)));
  const modify = { markSeen: true };
  assert.match(
    load({ action: "read", imapConnection: undefined }).errors[0],
    /needs the key "imapConnection"/,
  );
  assert.match(load({ modify }).errors[0], /needs "uids", or a "search"/);
  assert.match(load({ uids: 1 }).errors[0], /needs the key "modify"/);
  assert.match(load({ action: "delete" }).errors[0], /needs the key "mailbox"/);
  assert.match(load({ uids: 1, modify, limit: 1 }).warnings[0], /"limit" has no effect/);
});
