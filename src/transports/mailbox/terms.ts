import { compileSite } from '../../policy/compile/compile.ts';
import { checkWrittenFile } from '../../policy/yaml/written-file.ts';
import { readTerms, type Setup, type Terms } from './setup.ts';

/** For the commands around a mailbox, which may run before there is a folder to keep a copy in. */
export function loadTerms(setup: Setup): Terms {
  return readTerms(setup, (sources) => {
    checkWrittenFile({ ...sources.policy, errorCode: 'POLICY_INVALID' });
    return compileSite(sources, () => []);
  });
}
