import { parse } from 'yaml';

/** The shell lines of the deploy job in a GitLab CI or GitHub Actions file. */
export function scriptOf(service, text) {
  const file = parse(text);
  if (service === 'gitlab') return file.deploy.script.join('\n');
  return file.jobs.deploy.steps.map(({ run }) => run).join('\n');
}
