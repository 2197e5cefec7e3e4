import assert from "node:assert/strict";
import { cpSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { parse } from "csv-parse/sync";
import { standIn } from "../support/http.ts";
import { KDEPS, prepackage, ROOT, start } from "../support/kdeps.ts";
import { model } from "../support/models.ts";
import { eventually, folder } from "../support/sandbox.ts";
import { mailServer } from "../support/smtp.ts";

const EXAMPLE = join(ROOT, "examples/nightly-report");
const yesterday = () => new Date(Date.now() - 86_400_000).toISOString().slice(0, 10);

async function office(t) {
  const { mails, port } = await mailServer(t);
  const env = {
    KDEPS_SMTP_CONNECTIONS_OFFICE_HOST: "127.0.0.1",
    KDEPS_SMTP_CONNECTIONS_OFFICE_PORT: String(port),
    KDEPS_SMTP_CONNECTIONS_OFFICE_USERNAME: "ada",
    KDEPS_SMTP_CONNECTIONS_OFFICE_PASSWORD: "right-password",
    REPORT_FROM: "reports@example.com",
    REPORT_TO: "ada@example.com, bo@example.com",
  };
  return { mails, env };
}

test("the nightly-report example's executable", async (t) => {
  const agent = await prepackage(t, EXAMPLE, { args: ["--strict", "--self-test"] });
  const home = folder(t);

  async function report(t, OLLAMA_HOST) {
    const { mails, env } = await office(t);
    const command = [agent, "report", "--day", "2026-03-02"];
    const { stdout, stderr } = await start(t, command, { home, env: { ...env, OLLAMA_HOST } }).ended;
    assert.deepEqual([stdout, mails.length], ["Mailed the sales of 2026-03-02: 2 products\n", 1], stderr);
    return mails[0];
  }

  await t.test("mails the model's summary, the total and the figures", async (t) => {
    const ollama = await model(t, "ollama", ["The teapot earned most."]);
    const { recipients, subject, text, attachments } = await report(t, ollama.url);
    assert.deepEqual(
      [recipients, subject, text.trim()],
      [
        ["ada@example.com", "bo@example.com"],
        "Sales of 2026-03-02",
        "The teapot earned most.\n\nTotal: 75 euros",
      ],
    );
    assert.equal(attachments[0].filename, "sales-2026-03-02.csv");
    assert.deepEqual(parse(attachments[0].content), [
      ["product", "units", "euros"],
      ["Teapot, blue", "1", "45"],
      ["Green tea", "5", "30"],
    ]);
    assert.match(ollama.bodies()[0].messages.at(-1).content, /Green tea,5,30/);
  });

  await t.test("mails the figures when the model fails", async (t) => {
    const broken = await standIn(t, () => assert.fail("The model is broken"));
    const { text, attachments } = await report(t, broken.url);
    assert.deepEqual([text.trim(), attachments.length], ["The model gave no summary.\n\nTotal: 75 euros", 1]);
  });

  await t.test("refuses a day that is no date", async (t) => {
    const { code, stderr } = await start(t, [agent, "preview", "--day", "Monday"], { home }).ended;
    assert.deepEqual([code, /day.*date/s.test(stderr)], [1, true], stderr);
  });
});

test("a tick of its schedule reports on yesterday, and asks no model about a day without orders", async (t) => {
  const project = folder(t);
  cpSync(EXAMPLE, project, { recursive: true });
  const manifest = join(project, "workflow.yaml");
  writeFileSync(manifest, readFileSync(manifest, "utf8").replace("30 3 * * *", "* * * * * *"));
  const [{ mails, env }, ollama] = [await office(t), await model(t, "ollama", ["Unused."])];
  const dayAtStart = yesterday();
  const running = start(t, [...KDEPS, "run", project], { env: { ...env, OLLAMA_HOST: ollama.url } });
  const { subject, text } = await eventually(
    () => mails[0] ?? (running.code !== undefined && assert.fail(running.stderr)),
    "the mail",
  );
  await running.stop();
  assert.match(subject, new RegExp(`^Sales of (?:${dayAtStart}|${yesterday()})$`));
  assert.deepEqual([text.trim(), ollama.requests.length], ["There were no orders.\n\nTotal: 0 euros", 0]);
});
