/**
 * A query, for any database, that joins the spans which overlap or touch, within each group of the columns `by`. `spans` is
 * a query for those, `lo`, `hi` and any columns that `more` aggregates.
 */
export function islands(spans: string, by: string[], more: string[] = []): string {
  const group = by.join(', ');
  const reached = `MAX(hi) OVER (PARTITION BY ${group} ORDER BY lo, hi ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING)`;
  return `SELECT ${[group, 'MIN(lo) AS lo', 'MAX(hi) AS hi', ...more].join(', ')}
    FROM (SELECT *, SUM(is_first) OVER (PARTITION BY ${group} ORDER BY lo) AS island
          FROM (SELECT *, CASE WHEN lo <= ${reached} THEN 0 ELSE 1 END AS is_first FROM (${spans}) AS spans) AS marked) AS numbered
    GROUP BY ${group}, island`;
}
