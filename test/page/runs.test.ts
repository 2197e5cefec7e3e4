// The page's section for background runs, in Chromium.
import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { agentFiles, clientOf } from "../runs/served-agent.ts";
import { chromiumPage } from "../splicing/support.ts";
import { launch, prepackage } from "../support/kdeps.ts";
import { folder } from "../support/sandbox.ts";

const MARKUP = `<img src=x onerror="document.title='ran'">`;

test("background runs on the page", async (t) => {
  const page = await chromiumPage(t);
  if (!page) return;
  page.setDefaultTimeout(15_000);
  const files = agentFiles({
    settings: { apiServer: { ui: true } },
    entries: { many: { route: "POST /many", background: true, target: "steps", inputs: [{ name: "text" }] } },
    resources: [{ actionId: "steps", items: ["{{ 1..10000 }}"], concurrency: 100, wait: { time: "0s" } }],
  });
  const agent = await launch(t, await prepackage(t, files));
  const { ask, run, reaches } = clientOf(agent.url);
  const open = ({ runId }) => page.goto(`${agent.url}/_ui#/runs/${runId}`);
  const button = (name) => page.getByRole("button", { name, exact: true });
  const hasStatus = (status) => page.locator(".facts").getByText(status, { exact: true }).waitFor();
  const result = page.getByRole("region", { name: "Result" }).locator("pre");
  const rowsOf = (name) => page.getByRole("table", { name }).locator("tbody tr");

  await t.test("a form leads to its run, whose approval is shown as text", async () => {
    await page.goto(`${agent.url}/_ui#publish`);
    const field = page.getByLabel("text").filter({ visible: true });
    await field.fill(MARKUP);
    await field.press("Enter");
    const approval = page.getByRole("region", { name: `Publish ${MARKUP}?` });
    assert.deepEqual(JSON.parse(await approval.locator("pre").innerText()), { draft: MARKUP });
    assert.equal(await page.locator("img").count(), 0);
  });

  await t.test("approves with a comment, by keyboard", async () => {
    const { keyboard } = page;
    // From the heading: the link to all runs, Cancel run, and the comment.
    for (let presses = 0; presses < 3; presses++) await keyboard.press("Tab");
    await keyboard.type("Looks fine");
    await keyboard.press("Tab");
    await keyboard.press("Enter");
    assert.deepEqual(JSON.parse(await result.innerText()), {
      approved: true,
      comment: "Looks fine",
      by: "page",
    });
  });

  await t.test("rejects", async () => {
    const waiting = await run("publish", "x", "waiting");
    await open(waiting);
    await button("Reject").click();
    assert.equal((await reaches(waiting.runId, "succeeded")).result.approved, false);
  });

  await t.test("cancels, after asking", async () => {
    await open(await run("publish", "x", "waiting"));
    await hasStatus("waiting");
    page.once("dialog", (dialog) => dialog.accept());
    await button("Cancel run").click();
    await hasStatus("cancelled");
    assert.equal(await button("Approve").count(), 0);
  });

  await t.test("shows an error, and retries", async (t) => {
    const file = join(folder(t), "late.txt");
    const failed = await run("read", file, "failed");
    await open(failed);
    await page.getByRole("alert").getByText(failed.error.code).waitFor();
    writeFileSync(file, "");
    await button("Retry").click();
    assert.equal(await result.innerText(), "was read");
  });

  await t.test("says that a run is unknown", async () => {
    await open({ runId: "nothing" });
    assert.match(await page.getByRole("alert").innerText(), /no such run/);
  });

  await t.test("the list refreshes, pages and filters", async () => {
    await page.getByRole("link", { name: "All runs" }).click();
    await rowsOf("Runs").nth(3).waitFor();
    for (let count = 0; count < 50; count++) await ask("/note", { json: { text: "x" } });
    await button("Older").click();
    await rowsOf("Runs").filter({ hasText: "note" }).first().waitFor({ state: "detached" });
    await rowsOf("Runs").filter({ hasText: "publish" }).first().waitFor();
    await page.getByLabel("Status").selectOption("cancelled");
    await rowsOf("Runs").first().filter({ hasText: "cancelled" }).waitFor();
    assert.equal(await rowsOf("Runs").count(), 1);
  });

  await t.test("shows 10,000 steps a page at a time, within a phone's width", async () => {
    await page.setViewportSize({ width: 360, height: 740 });
    await open(await run("many", "", "succeeded"));
    await button("Last").click();
    await page.getByText("9,901 to 10,000 of 10,000").waitFor();
    assert.equal(await rowsOf("Steps").count(), 100);
    const overflow = await page
      .locator(".scroller:visible")
      .evaluate((box) => box.scrollWidth - box.clientWidth);
    assert.equal(overflow, 0);
  });
});
