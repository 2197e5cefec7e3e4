// The section for background runs: their list, or the run that the address names.
import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { Problem } from "../controls.tsx";
import { addressOf, type RunSummary, STATUSES, useWatched } from "./api.ts";
import { Button, Status, Table, Time } from "./parts.tsx";
import { RunView } from "./run.tsx";

/** Which page of the list is shown. */
interface Place {
  status: string;
  entry: string;
  /** Those that led to this page, so that there is a way back. */
  cursors: string[];
}

export function Runs({ entries, hash }: { entries: string[]; hash: string }): VNode {
  // It is kept here, so that the list is as it was after a look at one run.
  const [place, setPlace] = useState<Place>({ status: "", entry: "", cursors: [] });
  const runId = hash.startsWith(addressOf("")) ? hash.slice(addressOf("").length) : "";
  return (
    <div class="entry">
      {runId ? (
        <RunView key={runId} runId={runId} />
      ) : (
        <RunList entries={entries} place={place} go={setPlace} />
      )}
    </div>
  );
}

function RunList({ entries, place, go }: { entries: string[]; place: Place; go(place: Place): void }): VNode {
  const { status, entry, cursors } = place;
  const query = new URLSearchParams({ status, entry, cursor: cursors.at(-1) ?? "" });
  const { data, error } = useWatched<{ runs: RunSummary[]; next: string | null }>(`/_runs?${query}`);
  const next = data?.next;
  const filter = (label: string, key: "status" | "entry", choices: string[]): VNode => (
    <label>
      {label}
      <select
        value={place[key]}
        onChange={({ currentTarget }) => go({ ...place, [key]: currentTarget.value, cursors: [] })}
      >
        <option value="">All</option>
        {choices.map((choice) => (
          <option key={choice}>{choice}</option>
        ))}
      </select>
    </label>
  );
  return (
    <>
      <header>
        <h2>Background runs</h2>
      </header>
      <div class="scroller">
        <div class="toolbar">
          {filter("Status", "status", STATUSES)}
          {filter("Entry", "entry", entries)}
        </div>
        <Problem text={error} />
        {data?.runs.length === 0 && (
          <p class="muted">There are no {status || entry ? "such runs" : "runs yet"}.</p>
        )}
        {data && data.runs.length > 0 && (
          <Table label="Runs" columns={["Run", "Status", "Created"]}>
            {data.runs.map((run) => (
              <tr key={run.runId}>
                <td>
                  <a href={addressOf(run.runId)}>
                    {run.entry} <code>{run.runId.slice(0, 8)}</code>
                  </a>
                </td>
                <td>
                  <Status of={run.status} />
                </td>
                <td>
                  <Time at={run.createdAt} />
                </td>
              </tr>
            ))}
          </Table>
        )}
        <div class="toolbar">
          <Button
            onClick={cursors.length > 0 ? () => go({ ...place, cursors: cursors.slice(0, -1) }) : undefined}
          >
            Newer
          </Button>
          <Button onClick={next ? () => go({ ...place, cursors: [...cursors, next] }) : undefined}>
            Older
          </Button>
        </div>
      </div>
    </>
  );
}
