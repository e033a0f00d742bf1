import type { VNode } from 'preact';
import type { AssetReport } from '../../reports/asset-report.js';
import { goTo, linkTo, periodIn, type Address, type Choices } from './address.js';
import { pathOf } from './api.js';
import { MeasureCards } from './measure-cards.js';
import { Choice, Download, Loaded, Title } from './parts.js';
import { PeriodForm, PeriodText } from './period-form.js';
import { ReportTable } from './report-table.js';
import { useLoad } from './use-load.js';

const EXAMPLE = `name: health
assets:
  query: SELECT Asset_ID AS asset, City AS city FROM Asset
  key: asset
measures:
  alarms: { pipeline: alarms, asset: context_asset, time: valid_from }`;

/** A choice of value for each column of the assets that has few. */
function Filters({
  report,
  where,
  onChoose,
}: {
  report: AssetReport;
  where: string[];
  onChoose(where: string[]): void;
}): VNode {
  const columns = report.assetColumns.filter(({ name, choices }) => (report.by || name !== report.key) && choices);
  return (
    <>
      {columns.map(({ name, choices = [] }) => {
        const isOfColumn = (pair: string): boolean => pair.toLowerCase().startsWith(`${name.toLowerCase()}=`);
        const chosen = where.find(isOfColumn);
        return (
          <Choice
            label={name}
            value={chosen ? name + chosen.slice(name.length) : ''}
            options={[
              ['', 'All'],
              ...choices.map((value): [string, string] => [`${name}=${value}`, value || '(empty)']),
            ]}
            onChoose={(pair) => onChoose([...where.filter((other) => !isOfColumn(other)), ...(pair ? [pair] : [])])}
          />
        );
      })}
    </>
  );
}

function Report({ name, names, query }: { name: string; names: string[]; query: URLSearchParams }): VNode {
  const [period, where, by] = [periodIn(query), query.getAll('where'), query.get('by') ?? undefined];
  const pathFor = (format: string): string => pathOf(['reports', name], { ...period, where, by, format });
  const load = useLoad<AssetReport>(pathFor('full'));
  const choose = (changed: Choices): void => goTo('report', { name, ...period, where, by, ...changed });
  const fileName = `${name}-${load.data?.current.until}`;
  return (
    <>
      <Title text={`Report: ${name}`}>
        {load.data && (
          <div class="row">
            <Download text="Download CSV" path={pathFor('csv')} fileName={`${fileName}.csv`} />
            <Download text="Download HTML" path={pathFor('html')} fileName={`${fileName}.html`} />
          </div>
        )}
      </Title>
      <div class="row">
        {names.length > 1 && (
          <Choice
            label="Report"
            value={name}
            options={names.map((each) => [each, each])}
            onChoose={(other) => choose({ name: other, where: [], by: undefined })}
          />
        )}
        <PeriodForm periods={load.data} onChoose={choose} />
        {load.data && <Filters report={load.data} where={where} onChoose={(pairs) => choose({ where: pairs })} />}
        {load.data && (
          <Choice
            label="A row for each"
            value={load.data.by ?? ''}
            options={[
              ['', 'asset'],
              ...load.data.assetColumns
                .filter(({ name }) => load.data?.by || name !== load.data?.key)
                .map(({ name }): [string, string] => [name, name]),
            ]}
            onChoose={(column) => choose({ by: column || undefined })}
          />
        )}
      </div>
      <Loaded load={load}>
        {(report) => (
          <>
            <PeriodText periods={report} />
            <MeasureCards report={report} showsUnlinked />
            <ReportTable
              key={`${report.name} ${report.by}`}
              report={report}
              linkToAsset={(asset) =>
                report.by
                  ? linkTo('report', { name, ...period, where: [...where, `${report.by}=${asset}`] })
                  : linkTo('asset', { report: name, key: report.key, asset, ...period })
              }
            />
          </>
        )}
      </Loaded>
    </>
  );
}

export function ReportView({ query }: Address): VNode {
  const load = useLoad<{ name: string }[]>(pathOf(['reports']));
  const names = load.data?.map(({ name }) => name) ?? [];
  const name = query.get('name') ?? names[0];
  if (name !== undefined) return <Report name={name} names={names} query={query} />;
  return (
    <>
      <Title text="Report" />
      <Loaded load={load}>
        {() => (
          <div class="card">
            <p>
              There is no report yet. Add a file like this one as <code>reports/health.yaml</code>:
            </p>
            <pre>{EXAMPLE}</pre>
          </div>
        )}
      </Loaded>
    </>
  );
}
