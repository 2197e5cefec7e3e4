// The page's start: it asks for the token if the agent wants one, and then shows the agent's entries.
import { render, type VNode } from "preact";
import { useEffect, useState } from "preact/hooks";
import type { AgentDescription } from "../src/doors/page/description.ts";
import { CurrentUser, call, hasToken, setToken, TokenNeeded } from "./agent.ts";
import { Chat } from "./chat.tsx";
import { Problem } from "./controls.tsx";
import { Form } from "./form.tsx";
import { RUNS_ADDRESS } from "./runs/api.ts";
import { Runs } from "./runs/runs.tsx";

function Page(): VNode | null {
  const [agent, setAgent] = useState<AgentDescription | Error>();
  const load = (): Promise<void> =>
    call("/_ui/agent.json")
      .then((response) => response.json())
      .then(setAgent, setAgent);
  useEffect(() => void load(), []);

  if (!(agent instanceof Error)) return agent ? <Entries agent={agent} /> : null;
  const needsToken = agent instanceof TokenNeeded;
  return (
    <form
      class="fields entrance"
      onSubmit={(event) => {
        event.preventDefault();
        if (needsToken) setToken(String(new FormData(event.currentTarget).get("token")).trim());
        void load();
      }}
    >
      <h1>{needsToken ? "This agent needs its token" : "The agent did not answer"}</h1>
      {needsToken && (
        <div class="field">
          <label for="token">Token</label>
          <input id="token" name="token" type="password" required ref={focus} />
          <small>It is kept until you close this tab.</small>
        </div>
      )}
      <Problem text={needsToken && hasToken() ? "That token was not accepted." : agent.message} />
      <button type="submit" class="primary">
        {needsToken ? "Open" : "Try again"}
      </button>
    </form>
  );
}

function focus(element: HTMLElement | null): void {
  element?.focus();
}

function Entries({ agent }: { agent: AgentDescription }): VNode {
  const [hash, setHash] = useState(location.hash);
  const entries = [...agent.chats, ...agent.forms];
  const { backgroundEntries } = agent;
  const showsRuns =
    backgroundEntries !== undefined && (hash.startsWith(RUNS_ADDRESS) || entries.length === 0);
  const shown = showsRuns ? undefined : (entries.find(({ name }) => `#${name}` === hash) ?? entries[0]);
  useEffect(() => {
    document.title = agent.name;
    const follow = (): void => setHash(location.hash);
    addEventListener("hashchange", follow);
    return () => removeEventListener("hashchange", follow);
  }, [agent]);
  useEffect(() => {
    // On a phone, the focus would bring up the keyboard over what there is to read.
    if (shown && matchMedia("(pointer: fine)").matches)
      focus(document.querySelector(".entry:not([hidden]) :is(textarea, input, select)"));
  }, [shown]);

  return (
    <div class="layout">
      <aside>
        <h1>
          {agent.name} <small>{agent.version}</small>
        </h1>
        <p class="muted">{agent.description}</p>
        {agent.user && <p class="muted">Signed in as {agent.user}</p>}
        <nav aria-label="Entries">
          {/* It comes first, since a phone shows only the first few links. */}
          {backgroundEntries && (
            <a href={RUNS_ADDRESS} aria-current={showsRuns ? "page" : undefined}>
              Background runs
            </a>
          )}
          {entries.map((entry) => (
            <a key={entry.name} href={`#${entry.name}`} aria-current={entry === shown ? "page" : undefined}>
              {entry.name} <small>{"method" in entry ? String(entry.method) : "chat"}</small>
            </a>
          ))}
        </nav>
      </aside>
      <main>
        <CurrentUser.Provider value={agent.user}>
          {showsRuns && <Runs entries={backgroundEntries} hash={hash} />}
        </CurrentUser.Provider>
        {!shown && !showsRuns && (
          <p class="welcome">Give an entry a route, or model: true, and it appears here.</p>
        )}
        {/* Those that are hidden keep their state, so an answer goes on arriving while you look elsewhere. */}
        {agent.chats.map((entry) => (
          <div key={entry.name} class="entry" hidden={entry !== shown}>
            <Chat entry={entry} />
          </div>
        ))}
        {agent.forms.map((entry) => (
          <div key={entry.name} class="entry" hidden={entry !== shown}>
            <Form entry={entry} />
          </div>
        ))}
      </main>
    </div>
  );
}

render(<Page />, document.body);
