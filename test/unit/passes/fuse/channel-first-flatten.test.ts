import { testCases } from '../../../support/test-cases.js';
import * as cases from './channel-first-flatten.cases.js';

testCases(cases);
