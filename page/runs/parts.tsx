// The parts that the list of runs and a single run share.
import type { ComponentChildren, VNode } from "preact";
import { useState } from "preact/hooks";

const PAGE_LENGTH = 100;

export function Status({ of }: { of: string }): VNode {
  return <span data-status={of}>{of}</span>;
}

export function Time({ at }: { at: string }): VNode {
  return (
    <time dateTime={at}>{new Date(at).toLocaleString([], { dateStyle: "medium", timeStyle: "medium" })}</time>
  );
}

interface ButtonProps {
  /** Undefined while there is nothing to do. Unlike `disabled`, that leaves the keyboard's focus on the button. */
  onClick: (() => void) | undefined;
  class?: string;
  children: ComponentChildren;
}

export function Button(props: ButtonProps): VNode {
  return <button type="button" aria-disabled={!props.onClick} {...props} />;
}

export function Table({
  label,
  columns,
  children,
}: {
  label: string;
  columns: string[];
  children: ComponentChildren;
}): VNode {
  return (
    <table class="rows" aria-label={label}>
      <thead>
        <tr>
          {columns.map((name) => (
            <th key={name}>{name}</th>
          ))}
        </tr>
      </thead>
      <tbody>{children}</tbody>
    </table>
  );
}

interface PagedProps<Item> {
  /** What the items are called, in the plural. */
  name: string;
  items: readonly Item[];
  children(shown: Item[]): ComponentChildren;
}

/** Shows a long list a page at a time. Thousands of rows at once would freeze the tab at each refresh. */
export function Paged<Item>({ name, items, children }: PagedProps<Item>): VNode {
  const [wanted, setWanted] = useState(0);
  const last = Math.max(0, Math.ceil(items.length / PAGE_LENGTH) - 1);
  const page = Math.min(wanted, last);
  const from = page * PAGE_LENGTH;
  const shown = items.slice(from, from + PAGE_LENGTH);
  const to = (other: number): (() => void) | undefined =>
    other === page || other < 0 || other > last ? undefined : () => setWanted(other);
  return (
    <>
      {last > 0 && (
        <section class="toolbar" aria-label={`Pages of ${name}`}>
          <Button onClick={to(0)}>First</Button>
          <Button onClick={to(page - 1)}>Previous</Button>
          <Button onClick={to(page + 1)}>Next</Button>
          <Button onClick={to(last)}>Last</Button>
          <small role="status">
            {(from + 1).toLocaleString()} to {(from + shown.length).toLocaleString()} of{" "}
            {items.length.toLocaleString()}
          </small>
        </section>
      )}
      {children(shown)}
    </>
  );
}
