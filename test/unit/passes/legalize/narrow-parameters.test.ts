import { testCases } from '../../../support/test-cases.js';
import * as cases from './narrow-parameters.cases.js';

testCases(cases);
