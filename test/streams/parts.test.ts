import assert from "node:assert/strict";
import { once } from "node:events";
import { test } from "node:test";
import { ThinkingFilter, visibleText } from "../../src/actions/chat/thinking-filter.ts";
import { EventReply } from "../../src/doors/http/event-stream.ts";
import { Exchange } from "../../src/doors/http/exchange.ts";
import { SHUTTING_DOWN } from "../../src/doors/http/refusal.ts";
import { CallerStream } from "../../src/engine/caller-stream.pack.ts";
import { send, standIn } from "../support/http.ts";

test("thinking is taken out wherever the tokens are cut", () => {
  const whole = " <think>a<b</think>\nx <t> <thinking>c</thinking>y <thi";
  for (let size = 1; size <= whole.length; size++) {
    const filter = new ThinkingFilter();
    const shown = whole.match(new RegExp(`.{1,${size}}`, "gs")).map((token) => filter.push(token));
    assert.equal(shown.join("") + filter.end(), "x <t> y <thi");
  }
});

test("a whole text loses thinking that lacks one of its tags", () => {
  assert.deepEqual(["a</think>\nb", "b<think>a", "  b"].map(visibleText), ["b", "b", "  b"]);
});

test("a passage that fails while it waits for its turn is never sent", async () => {
  const stream = new CallerStream(() => {});
  const [first, second] = [stream.open("a/action"), stream.open("b/action")];
  await first.say("1");
  await second.say("2");
  const third = stream.send("3");
  second.abandon();
  await Promise.all([first.end(), third]);
  assert.deepEqual([stream.text, stream.hasSpokenWithin("b"), stream.isCutShort], ["1\n\n3", false, false]);
});

test("a silent stream gets a comment every 15 s, and an error when the server turns it away", async (t) => {
  const { server, url } = await standIn(t, () => {});
  t.mock.timers.enable({ apis: ["setInterval"] });
  const reply = send(url);
  const [request, response] = await once(server, "request");
  const exchange = new Exchange(request, response, "127.0.0.1", false, { idleMs: 60_000 });
  new EventReply(exchange, { opening: () => "", failure: (status) => `data: ${status}\n\n` });
  t.mock.timers.tick(30_000);
  t.mock.timers.reset();
  exchange.refuse(SHUTTING_DOWN);
  assert.equal((await reply).text, ": keep-alive\n\n: keep-alive\n\ndata: 503\n\n");
});
