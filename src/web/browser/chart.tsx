import {
  BarController,
  BarElement,
  CategoryScale,
  Chart as Drawing,
  Legend,
  LinearScale,
  LineController,
  LineElement,
  PointElement,
  Tooltip,
} from 'chart.js';
import type { VNode } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import { figureText } from '../../reports/figures.js';
import { Table } from './tables.js';

Drawing.register(
  BarController,
  BarElement,
  CategoryScale,
  Legend,
  LinearScale,
  LineController,
  LineElement,
  PointElement,
  Tooltip,
);

const DARK = matchMedia('(prefers-color-scheme: dark)');

export interface ChartProps {
  title: string;
  type: 'bar' | 'line';
  xTitle: string;
  yTitle: string;
  labels: string[];
  /** `colour` names a variable of the style sheet. A series with `labels` of its own is drawn over the chart's. */
  series: { label: string; colour: string; values: (number | null)[]; isDashed?: boolean; labels?: string[] }[];
}

function draw(canvas: HTMLCanvasElement, { type, xTitle, yTitle, labels, series }: ChartProps): Drawing {
  const colourOf = (name: string): string => getComputedStyle(canvas).getPropertyValue(`--${name}`);
  const [color, grid] = [colourOf('muted'), { color: colourOf('line') }];
  const isWhole = series.every(({ values }) => values.every((value) => Number.isInteger(value ?? 0)));
  return new Drawing(canvas, {
    type,
    data: {
      labels,
      datasets: series.map(({ label, colour, values, isDashed }) => ({
        label,
        data: values,
        borderColor: colourOf(colour),
        backgroundColor: colourOf(colour),
        maxBarThickness: 32,
        ...(type === 'line' && { borderWidth: 2, pointRadius: 2, borderDash: isDashed ? [5, 4] : [] }),
      })),
    },
    options: {
      animation: false,
      maintainAspectRatio: false,
      locale: 'en',
      interaction: { mode: 'index', intersect: false },
      plugins: {
        legend: { display: series.length > 1, align: 'end', labels: { color, boxWidth: 14, boxHeight: 2 } },
        tooltip: {
          callbacks: {
            label({ datasetIndex, dataIndex, formattedValue }) {
              const { label, labels: own } = series[datasetIndex] ?? {};
              return `${label}${own ? ` (${own[dataIndex]})` : ''}: ${formattedValue}`;
            },
          },
        },
      },
      scales: {
        x: {
          title: { display: true, text: xTitle, color },
          ticks: { color, maxRotation: 0 },
          grid: { display: false },
        },
        y: {
          title: { display: true, text: yTitle, color },
          beginAtZero: isWhole,
          ticks: { color, maxTicksLimit: 6, ...(isWhole && { precision: 0 }) },
          grid,
        },
      },
    },
  });
}

/** A chart with axes, and its figures as a table for those who cannot see it. */
export function Chart(props: ChartProps): VNode {
  const { title, xTitle, labels, series } = props;
  const canvas = useRef<HTMLCanvasElement>(null);
  const [showsTable, setShowsTable] = useState(false);
  useEffect(() => {
    let drawing: Drawing | undefined;
    function redraw(): void {
      drawing?.destroy();
      if (canvas.current) drawing = draw(canvas.current, props);
    }
    redraw();
    DARK.addEventListener('change', redraw);
    return () => {
      DARK.removeEventListener('change', redraw);
      drawing?.destroy();
    };
  }, [JSON.stringify(props)]);
  return (
    <>
      <div class="chart">
        <canvas ref={canvas} role="img" aria-label={title} />
      </div>
      <details onToggle={(event) => setShowsTable(event.currentTarget.open)}>
        <summary>Show as a table</summary>
        {showsTable && (
          <Table
            label={title}
            headings={[
              xTitle,
              ...series.flatMap(({ label, labels: own }) =>
                own ? [`${xTitle} (${label.toLowerCase()})`, label] : label,
              ),
            ]}
            rows={labels.map((label, at) => [
              label,
              ...series.flatMap(({ values, labels: own }) => [
                ...(own?.slice(at, at + 1) ?? []),
                figureText(values[at] ?? null),
              ]),
            ])}
          />
        )}
      </details>
    </>
  );
}
