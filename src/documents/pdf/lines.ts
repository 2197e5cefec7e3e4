// A PDF has only pieces of text at positions. This joins them into lines, in the order in which the page draws them.

export interface TextItem {
  str: string;
  dir: string;
  transform: number[];
  width: number;
  height: number;
}

/** Text with no wide gap in it, and where along its line it starts and ends. */
export interface Span {
  text: string;
  start: number;
  end: number;
}

export interface Line {
  spans: Span[];
  /** The same text, also parted at gaps that are too narrow to prove a column by themselves. */
  pieces: Span[];
  /** Grows towards the top of the page. */
  baseline: number;
  /** The font size of its longest piece. */
  size: number;
}

// These gaps are multiples of the font size.
const WORD_GAP = 0.15;
const NARROW_COLUMN_GAP = 0.6;
const COLUMN_GAP = 1.2;

const LIST_MARKER = /^(?:[^\p{L}\p{N}]|\(?(?:\d+(?:\.\d+)*|\p{L}|[ivx]+)[.)])$/u;

export function linesOf(items: readonly TextItem[]): Line[] {
  const lines: Line[] = [];
  let [longest, followsSpace] = [0, false];
  for (const item of items) {
    if (item.str.trim() === "") {
      followsSpace ||= item.str !== "";
      continue;
    }
    const { baseline, size, ...span } = placed(item);
    const line = lines.at(-1);
    const last = line?.spans.at(-1);
    if (!line || !last || Math.abs(line.baseline - baseline) > 0.6 * Math.max(size, line.size)) {
      lines.push({ spans: [span], pieces: [{ ...span }], baseline, size });
      longest = span.text.length;
    } else {
      // Text that runs from right to left has its gap on the other side.
      const gap = Math.max(span.start - last.end, last.start - span.end) / Math.max(size, line.size);
      const followsMarker = line.spans.length === 1 && LIST_MARKER.test(last.text);
      const space = followsSpace || gap > WORD_GAP ? " " : "";
      add(line.spans, span, gap > COLUMN_GAP && !followsMarker, space);
      add(line.pieces, span, gap > NARROW_COLUMN_GAP && !followsMarker, space);
      if (span.text.length > longest)
        [longest, line.size, line.baseline] = [span.text.length, size, baseline];
    }
    followsSpace = false;
  }
  return lines;
}

function add(spans: Span[], span: Span, isApart: boolean, space: string): void {
  const last = spans.at(-1);
  if (isApart || !last) spans.push({ ...span });
  else {
    last.text += space + span.text;
    last.start = Math.min(last.start, span.start);
    last.end = Math.max(last.end, span.end);
  }
}

/** Measures along the direction of writing, so that turned pages and vertical text are like any other. */
function placed({ str, dir, transform, width, height }: TextItem): Span & Pick<Line, "baseline" | "size"> {
  const [a = 1, b = 0, c = 0, d = 1, x = 0, y = 0] = transform;
  const isVertical = dir === "ttb";
  const angle = Math.atan2(b, a) - (isVertical ? Math.PI / 2 : 0);
  const start = x * Math.cos(angle) + y * Math.sin(angle);
  return {
    text: str,
    start,
    end: start + (isVertical ? height : width),
    baseline: y * Math.cos(angle) - x * Math.sin(angle),
    size: Math.round(Math.hypot(c, d) * 2) / 2 || 1,
  };
}
