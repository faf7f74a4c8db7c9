import { counted, oneLine } from '../../protocol/plain-text.ts';
import type { Finding } from './finding.ts';

export interface Report {
  version: 1;
  errors: number;
  warnings: number;
  /** The sites that were examined. */
  sites: string[];
  findings: Finding[];
  unchecked: string[];
}

export function reportText({ errors, warnings, sites, findings, unchecked }: Report): string {
  const tally = `${counted(errors, 'error')}, ${counted(warnings, 'warning')}`;
  return [
    ...findings.flatMap(describe),
    ...unchecked.map((note) => `not checked: ${oneLine(note)}`),
    `Checked the host and ${counted(sites.length, 'site')}: ${tally}.`,
  ].join('\n');
}

function describe({ severity, id, sites, message, cure }: Finding): string[] {
  return [
    `${severity} ${id}${sites.length > 0 ? ` (${sites.join(', ')})` : ''}`,
    `  ${oneLine(message)}`,
    '  Fix:',
    ...cure.map((command) => `    ${command}`),
    '',
  ];
}
