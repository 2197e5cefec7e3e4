// A conversation with a `model` entry, over OpenAI's protocol. The page keeps the history, and sends it each time.
import type { VNode } from "preact";
import { useLayoutEffect, useRef, useState } from "preact/hooks";
import type { EntryDescription } from "../src/doors/page/description.ts";
import { call, cutOff, eventsOf, failureOf } from "./agent.ts";
import { CopyButton, Progress, SendOrStop } from "./controls.tsx";
import { Markdown } from "./markdown.tsx";
import { useRequest } from "./use-request.ts";

interface Turn {
  question: string;
  answer: string;
  /** False until the answer has ended by itself, and so for one that failed or was stopped. */
  isWhole: boolean;
}

async function* answerTo(model: string, turns: Turn[], signal: AbortSignal): AsyncGenerator<string> {
  // An earlier question that got no answer is left out, since some models refuse two in a row.
  const messages = turns.flatMap(({ question, answer }, index) => [
    ...(answer || index === turns.length - 1 ? [{ role: "user", content: question }] : []),
    ...(answer ? [{ role: "assistant", content: answer }] : []),
  ]);
  const response = await call("/v1/chat/completions", {
    method: "POST",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify({ model, messages, stream: true }),
    signal,
  });
  for await (const { data } of eventsOf(response)) {
    if (data === "[DONE]") return;
    const chunk = JSON.parse(data);
    if (chunk.error) throw failureOf(chunk.error);
    yield chunk.choices?.[0]?.delta?.content ?? "";
  }
  throw cutOff();
}

export function Chat({ entry }: { entry: EntryDescription }): VNode {
  const [turns, setTurns] = useState<Turn[]>([]);
  const [draft, setDraft] = useState("");
  const request = useRequest();
  const isRunning = request.status === "running";
  const log = useRef<HTMLDivElement>(null);
  const box = useRef<HTMLTextAreaElement>(null);
  // Whoever has scrolled up to read is left there.
  const followsEnd = useRef(true);
  useLayoutEffect(() => {
    if (followsEnd.current) log.current?.scrollTo(0, log.current.scrollHeight);
  });

  function ask(question: string, earlier: Turn[]): void {
    const turn = { question, answer: "", isWhole: false };
    const all = [...earlier, turn];
    followsEnd.current = true;
    setTurns(all);
    void request.start(async (signal) => {
      const show = (): void => void (signal.aborted || setTurns([...all]));
      let frame = 0;
      for await (const text of answerTo(entry.name, all, signal)) {
        turn.answer += text;
        // However fast the tokens come, the Markdown is drawn once a frame.
        cancelAnimationFrame(frame);
        frame = requestAnimationFrame(show);
      }
      turn.isWhole = true;
    });
  }

  function submit(event: Event): void {
    event.preventDefault();
    if (isRunning || draft.trim() === "") return;
    ask(draft, turns);
    setDraft("");
  }

  function startAfresh(): void {
    request.reset();
    setTurns([]);
    box.current?.focus();
  }

  const last = turns.at(-1);
  return (
    <>
      <header>
        <h2>{entry.name}</h2>
        {last && (
          <button type="button" class="quiet" onClick={startAfresh}>
            New chat
          </button>
        )}
      </header>
      <div
        class="scroller"
        role="log"
        aria-busy={isRunning}
        ref={log}
        onScroll={({ currentTarget: { scrollHeight, scrollTop, clientHeight } }) => {
          followsEnd.current = scrollHeight - scrollTop - clientHeight < 40;
        }}
      >
        {!last && <p class="welcome">{entry.description || "Send a message to begin."}</p>}
        {turns.map(({ question, answer, isWhole }, index) => (
          <article key={index}>
            <p class="question">{question}</p>
            <Markdown text={answer} />
            {!isWhole && index < turns.length - 1 && <p class="interrupted">This answer was interrupted.</p>}
          </article>
        ))}
        <Progress request={request} />
        {last && !isRunning && (
          <div class="actions">
            {last.answer && <CopyButton text={last.answer} />}
            <button type="button" class="quiet" onClick={() => ask(last.question, turns.slice(0, -1))}>
              Try again
            </button>
          </div>
        )}
      </div>
      <form class="composer" onSubmit={submit}>
        <textarea
          ref={box}
          rows={1}
          aria-label="Message"
          placeholder="Write a message"
          value={draft}
          onInput={({ currentTarget }) => setDraft(currentTarget.value)}
          onKeyDown={(event) => {
            if (event.key === "Enter" && !event.shiftKey && !event.isComposing) submit(event);
            if (event.key === "Escape" && isRunning) request.stop();
          }}
        />
        <SendOrStop request={request} />
      </form>
    </>
  );
}
