import type { VNode } from 'preact';
import { useLayoutEffect } from 'preact/hooks';
import type { AssetReport } from '../../reports/asset-report.js';
import { orderText } from '../../reports/figures.js';
import { amend, choose, goTo, linkTo, periodIn, type Address } from './address.js';
import { pathOf } from './api.js';
import { Choice } from './fields.js';
import { useLoad } from './load.js';
import { MeasureCards } from './measure-cards.js';
import { Download, Loaded, Title } from './parts.js';
import { PeriodForm, PeriodText, usePeriodLoad } from './period-form.js';
import { orderOf, ReportTable } from './report-table.js';

const EXAMPLE = `name: health
assets:
  query: SELECT Asset_ID AS asset, City AS city FROM Asset
  key: asset
measures:
  alarms: { pipeline: alarms, asset: context_asset, time: valid_from }`;

/** Stands for the values of a filter that has several, or one that cannot be chosen. */
const AS_GIVEN = 'as given';

/** A choice of value for each column of the assets that has few, or that the address filters. */
function Filters({ report, where }: { report: AssetReport; where: string[] }): VNode {
  return (
    <>
      {report.assetColumns.map(({ name, choices }) => {
        const isOfColumn = (pair: string): boolean => pair.toLowerCase().startsWith(`${name.toLowerCase()}=`);
        const chosen = where.filter(isOfColumn).map((pair) => pair.slice(name.length + 1));
        const offered = report.by || name !== report.key ? choices : undefined;
        if (!offered && chosen.length === 0) return null;
        const options = (offered ?? []).map((value): [string, string] => [`${name}=${value}`, value || '(empty)']);
        const isOffered = chosen.length === 0 || (chosen.length === 1 && offered?.includes(chosen[0] ?? ''));
        if (!isOffered) options.unshift([AS_GIVEN, chosen.join(' or ')]);
        return (
          <Choice
            key={name}
            label={name}
            value={!isOffered ? AS_GIVEN : chosen.length > 0 ? `${name}=${chosen[0]}` : ''}
            options={[['', 'All'], ...options]}
            onChoose={(pair) =>
              choose({ where: [...where.filter((other) => !isOfColumn(other)), ...(pair ? [pair] : [])] })
            }
          />
        );
      })}
    </>
  );
}

function Report({ name, names, query }: { name: string; names: string[]; query: URLSearchParams }): VNode {
  const [period, where, by] = [periodIn(query), query.getAll('where'), query.get('by')];
  const load = usePeriodLoad<AssetReport>(query, (days) =>
    pathOf(['reports', name], { ...days, where, by, format: 'full' }),
  );
  useLayoutEffect(() => void (query.has('name') || amend({ name })), [query]);
  const order = load.data && orderOf(load.data, query);
  const shown = { ...period, where, by, search: query.get('search'), sort: order && orderText(order) };
  const pathFor = (format: string): string => pathOf(['reports', name], { ...shown, format });
  const fileName = `${name}-${period.until}`;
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
            onChoose={(other) => goTo('report', { name: other, ...period })}
          />
        )}
        <PeriodForm query={query} timeZone={load.data?.timeZone} />
        {load.data && <Filters report={load.data} where={where} />}
        {load.data && (
          <Choice
            label="A row for each"
            value={by ?? ''}
            options={[
              ['', 'asset'],
              ...load.data.assetColumns
                .filter(({ name }) => load.data?.by || name !== load.data?.key)
                .map(({ name }): [string, string] => [name, name]),
            ]}
            onChoose={(column) => choose({ by: column || null, search: null })}
          />
        )}
      </div>
      <Loaded load={load}>
        {(report) => (
          <>
            <PeriodText periods={report} />
            <MeasureCards report={report} showsUnlinked />
            <ReportTable
              query={query}
              report={report}
              linkToAsset={(asset) =>
                report.by
                  ? linkTo('report', {
                      name,
                      ...period,
                      where: [...where.filter((pair) => !pair.startsWith(`${report.by}=`)), `${report.by}=${asset}`],
                    })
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
