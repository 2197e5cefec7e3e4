// Finds a PDF's headings by their size, its paragraphs by the space between lines, and its tables by their columns.
import { type Cells, oneLine, paragraph, table } from "../blocks.ts";
import type { Block } from "../document.ts";
import type { Line, Span } from "./lines.ts";

const HEADING_RATIO = 1.15;
const LONGEST_HEADING = 200;

export function blocksOfPages(pages: readonly Line[][]): Block[][] {
  const all = pages.flat();
  const bodySize = commonest(all.map((line) => [line.size, lineText(line).length]));
  const headingSizes = [...new Set(all.map(({ size }) => size))]
    .filter((size) => size >= bodySize * HEADING_RATIO)
    .sort((a, b) => b - a);

  return pages.map((lines) =>
    groupsOf(withTableRows(lines)).flatMap((group) => {
      if (group.length > 1 && group.every(hasColumns)) return table(rowsOf(group));
      const text = group.map(lineText).join("\n").replaceAll("\u00ad\n", "");
      const level = Math.min(headingSizes.indexOf(group[0]?.size ?? 0) + 1, 6);
      return paragraph(text, text.length <= LONGEST_HEADING ? level : undefined);
    }),
  );
}

type PlacedLine = Line & { isRow?: boolean };

const hasColumns = ({ spans, isRow }: PlacedLine): boolean => isRow ?? spans.length > 1;

/**
 * A row may have narrow gaps, or only one cell. It is known by its pieces, each of which lines up with a cell of a
 * clear row nearby. Text that is alone in the first column could be any paragraph, and so stays one.
 */
function withTableRows(lines: readonly Line[]): PlacedLine[] {
  return lines.map((line, at) => {
    const { pieces, size, baseline } = line;
    const rows = lines
      .slice(Math.max(at - 3, 0), at + 4)
      .filter(
        (other) =>
          other !== line &&
          hasColumns(other) &&
          other.size === size &&
          Math.abs(other.baseline - baseline) < 12 * size,
      );
    const fits = (piece: Span): boolean =>
      rows.every(({ spans }) => spans.filter((cell) => overlap(cell, piece)).length <= 1) &&
      rows.some(({ spans }) =>
        spans.some((cell, column) => (column > 0 || pieces.length > 1) && linesUp(cell, piece, size / 10)),
      );
    return pieces.every(fits) ? { ...line, spans: pieces, isRow: true } : line;
  });
}

const overlap = (a: Span, b: Span): boolean => a.start < b.end && b.start < a.end;

/** Flush left, flush right or centred. */
function linesUp(a: Span, b: Span, tolerance: number): boolean {
  const [left, right] = [a.start - b.start, a.end - b.end];
  return [left, right, (left + right) / 2].some((distance) => Math.abs(distance) <= tolerance);
}

const lineText = ({ spans }: Line): string => oneLine(spans.map(({ text }) => text).join(" "));

function commonest(weighted: readonly [value: number, weight: number][]): number {
  const totals = new Map<number, number>();
  for (const [value, weight] of weighted) totals.set(value, (totals.get(value) ?? 0) + weight);
  return [...totals].sort((a, b) => b[1] - a[1] || a[0] - b[0])[0]?.[0] ?? 0;
}

/** The lines of each paragraph or table. */
function groupsOf(lines: readonly Line[]): Line[][] {
  // How far each line is below the one before it, in font sizes.
  const drops = lines.map(
    (line, at) => ((lines[at - 1]?.baseline ?? line.baseline) - line.baseline) / line.size,
  );
  const usualDrop = commonest(
    drops.filter((drop) => drop > 0).map((drop) => [Math.round(drop * 10) / 10, 1]),
  );
  const groups: Line[][] = [];
  for (const [at, line] of lines.entries()) {
    const [previous, drop = 0] = [lines[at - 1], drops[at]];
    const continues =
      previous &&
      drop > 0 &&
      hasColumns(previous) === hasColumns(line) &&
      (hasColumns(line) ? drop < 4 : previous.size === line.size && drop < Math.min(usualDrop * 1.2, 2.5));
    if (continues) groups.at(-1)?.push(line);
    else groups.push([line]);
  }
  return groups;
}

/** The fullest line shows where the columns are, so that a blank cell in another line keeps its place. */
function rowsOf(lines: readonly Line[]): Cells[] {
  const inOrder = lines.map(({ spans }) => spans.toSorted((a, b) => a.start - b.start));
  const columns = inOrder.reduce((fullest, spans) => (spans.length > fullest.length ? spans : fullest));
  return inOrder.map((spans) => {
    const cells: Cells = [];
    for (const [at, span] of spans.entries()) {
      const latest = columns.length - (spans.length - at);
      cells[Math.max(Math.min(columnOf(span, columns), latest), cells.length)] = span.text;
    }
    return cells;
  });
}

/** A number set flush right may not touch its heading, and then belongs to the last column that starts before it. */
function columnOf(span: Span, columns: readonly Span[]): number {
  const touched = columns.findIndex((column) => overlap(column, span));
  return touched >= 0 ? touched : columns.findLastIndex((column) => column.start <= span.start);
}
