# Worked examples of the GUM and related guides, as budgets. `published` keeps the printed digits; † marks a figure
# that was recalled and not found in a transcription. `expected` was computed independently of gumflow: by closed form,
# or for the Monte Carlo figures that `exact` does not list, by one run of `trials` trials.

gum-h1:
  title: JCGM 100 H.1. End gauge, in nm
  note: >-
    The published U is k times the rounded u of 32 nm. Its degrees of freedom are cut off, not rounded.
  budget:
    model: {y: l_s+d0+d1+d2-l_s*(d_alpha*(theta_bar+Delta)+alpha_s*d_theta)}
    inputs:
      l_s: {value: 50000623, u: 25, dof: 18}
      d0: {value: 215, u: 5.8, dof: 24}
      d1: {value: 0, u: 3.9, dof: 5}
      d2: {value: 0, u: 6.7, dof: 8}
      alpha_s: {distribution: rectangular, value: 1.15e-05, half_width: 2.0e-06}
      theta_bar: {value: -0.1, u: 0.2}
      Delta: {distribution: arcsine, value: 0, half_width: 0.5}
      d_alpha: {distribution: rectangular, value: 0, half_width: 1.0e-06, dof: 50}
      d_theta: {distribution: rectangular, value: 0, half_width: 0.05, dof: 2}
    coverage: 0.99
  published: {y: '50000838', u1: '32', u2: '34', nu_eff: '16.7', k: '2.92', U1: '93'}
  sensitivities: [1.0, 1.0, 1.0, 1.0, 0.0, 0.0, 0.0, 5000062.3, -575.0071645]
  expected: {y: 50000838.0, u1: 31.663879111, nu_eff: 16.751855738, k: 2.9207816224, U1: 92.483276202,
    y2: 50000838.0, u2: 33.80654543, U2: 98.741536608, mc_mean: 50000837.947, mc_u: 33.778371627,
    mc_sym_lo: 50000751.738, mc_sym_hi: 50000924.328, mc_short_lo: 50000752.019,
    mc_short_hi: 50000924.603}
  trials: 2000000

jcgm101-9.2.2:
  title: JCGM 101 9.2.2, Table 2. Sum of four normal inputs
  budget:
    model: {y: X1+X2+X3+X4}
    inputs:
      X1: {value: 0, u: 1}
      X2: {value: 0, u: 1}
      X3: {value: 0, u: 1}
      X4: {value: 0, u: 1}
  published: {u1: '2.00', guf1_hi: '3.92', mc_sym_lo: '-3.92', mc_sym_hi: '3.92'}
  sensitivities: [1.0, 1.0, 1.0, 1.0]
  expected: {y: 0.0, u1: 2.0, nu_eff: .inf, k: 1.9599639845, U1: 3.9199279691, y2: 0.0, u2: 2.0,
    U2: 3.9199279691, exact_hi: 3.9199279691}
  exact: {mc_mean: 0, mc_u: 2.0, mc_sym_lo: -3.9199279691, mc_sym_hi: 3.9199279691,
    mc_short_lo: -3.9199279691, mc_short_hi: 3.9199279691}
  trials: 4000000

jcgm101-9.2.3:
  title: JCGM 101 9.2.3, Table 3. Sum of four rectangular inputs
  budget:
    model: {y: X1+X2+X3+X4}
    inputs:
      X1: {distribution: rectangular, value: 0, half_width: 1.7320508075688772}
      X2: {distribution: rectangular, value: 0, half_width: 1.7320508075688772}
      X3: {distribution: rectangular, value: 0, half_width: 1.7320508075688772}
      X4: {distribution: rectangular, value: 0, half_width: 1.7320508075688772}
  published: {u1: '2.00', exact_hi: '3.88', mc_sym_lo: '-3.88', mc_sym_hi: '3.88', guf1_hi: '3.92'}
  sensitivities: [1.0, 1.0, 1.0, 1.0]
  expected: {y: 0.0, u1: 2.0, nu_eff: .inf, k: 1.9599639845, U1: 3.9199279691, y2: 0.0, u2: 2.0,
    U2: 3.9199279691, exact_hi: 3.8794067413}
  exact: {mc_mean: 0, mc_u: 2.0, mc_sym_lo: -3.8794067413, mc_sym_hi: 3.8794067413,
    mc_short_lo: -3.8794067413, mc_short_hi: 3.8794067413}
  trials: 4000000

jcgm101-9.2.4:
  title: JCGM 101 9.2.4, Table 4. Sum with one dominant rectangular input
  budget:
    model: {y: X1+X2+X3+X4}
    inputs:
      X1: {distribution: rectangular, value: 0, half_width: 1.7320508075688772}
      X2: {distribution: rectangular, value: 0, half_width: 1.7320508075688772}
      X3: {distribution: rectangular, value: 0, half_width: 1.7320508075688772}
      X4: {distribution: rectangular, value: 0, half_width: 17.32050807568877}
  published: {guf1_hi: '19.9', mc_sym_lo: '-17.0', mc_sym_hi: '17.0', u1: "10.1†"}
  sensitivities: [1.0, 1.0, 1.0, 1.0]
  expected: {y: 0.0, u1: 10.148891565, nu_eff: .inf, k: 1.9599639845, U1: 19.891461951, y2: 0.0,
    u2: 10.148891565, U2: 19.891461951, exact_hi: 17.0158141}
  exact: {mc_mean: 0, mc_u: 10.148891565, mc_sym_lo: -17.0158141, mc_sym_hi: 17.0158141,
    mc_short_lo: -17.0158141, mc_short_hi: 17.0158141}
  trials: 4000000

jcgm101-9.3:
  title: JCGM 101 9.3, Table 6. Mass calibration, in mg
  note: >-
    The published higher-order interval follows from the rounded u. The distribution is symmetric about 1.2340, so
    the published shortest interval is off centre by its own sampling error.
  budget:
    model: {y: (m_Rc+dm_Rc)*(1+(rho_a-1.2)*(1/rho_W-1/rho_R))-100000}
    inputs:
      m_Rc: {value: 100000.0, u: 0.05}
      dm_Rc: {value: 1.234, u: 0.02}
      rho_a: {distribution: rectangular, value: 1.2, half_width: 0.1}
      rho_W: {distribution: rectangular, value: 8000, half_width: 1000}
      rho_R: {distribution: rectangular, value: 8000, half_width: 50}
  published: {y: '1.2340', u1: '0.0539', guf1_lo: '1.1285', guf1_hi: '1.3395', u2: '0.0750', guf2_lo: '1.0870',
    guf2_hi: '1.3810', mc_u: '0.0754', mc_short_lo: '1.0834', mc_short_hi: '1.3825',
    mc_mean: "1.2341†"}
  sensitivities: [1.0, 1.0, 0.0, 0.0, 0.0]
  expected: {y: 1.234, u1: 0.053851648071, nu_eff: .inf, k: 1.9599639845, U1: 0.10554729073, y2: 1.234,
    u2: 0.07496347385, U2: 0.1469257089, mc_sym_lo: 1.084499626, mc_sym_hi: 1.3834685564,
    mc_short_lo: 1.0848747476, mc_short_hi: 1.3838302371}
  exact: {mc_mean: 1.234, mc_u: 0.075479739955}
  trials: 10000000

jcgm101-9.4-x0.000-r0:
  title: JCGM 101 9.4, Table 8. Comparison loss, x₁ = 0.000, r = 0, in 10⁻⁶
  budget:
    model: {y: 1000000*(X1**2+X2**2)}
    inputs:
      X1: {value: 0, u: 0.005}
      X2: {value: 0, u: 0.005}
  published: {u1: '0', mc_mean: '50', mc_u: '50', mc_short_lo: '0', mc_short_hi: '150', y2: '50', u2: '50',
    y: "0†", guf2_lo: "-98†", guf2_hi: "98†"}
  sensitivities: [0.0, 0.0]
  expected: {y: 0.0, u1: 0.0, nu_eff: .inf, k: 1.9599639845, U1: 0.0, y2: 50.0, u2: 50.0, U2: 97.998199227,
    mc_sym_lo: 1.2633332544, mc_sym_hi: 184.52000281}
  exact: {mc_mean: 50.0, mc_u: 50.0, mc_short_lo: 0.0, mc_short_hi: 149.78661368}
  trials: 10000000

jcgm101-9.4-x0.010-r0:
  title: JCGM 101 9.4, Table 8. Comparison loss, x₁ = 0.010, r = 0, in 10⁻⁶
  budget:
    model: {y: 1000000*(X1**2+X2**2)}
    inputs:
      X1: {value: 0.01, u: 0.005}
      X2: {value: 0, u: 0.005}
  published: {guf1_lo: '-96', guf1_hi: '296', y2: '150', u2: '112', y: "100†", u1: "100†",
    guf2_lo: "-119†", guf2_hi: "319†", mc_mean: "150†", mc_u: "112†",
    mc_short_lo: "0†", mc_short_hi: "367†"}
  sensitivities: [20000.0, 0.0]
  expected: {y: 100.0, u1: 100.0, nu_eff: .inf, k: 1.9599639845, U1: 195.99639845, y2: 150.0, u2: 111.80339887,
    U2: 219.13063514, mc_sym_lo: 8.5481008903, mc_sym_hi: 427.18535001}
  exact: {mc_mean: 150.0, mc_u: 111.80339887, mc_short_lo: 0.0, mc_short_hi: 366.00528975}
  trials: 10000000

jcgm101-9.4-x0.050-r0:
  title: JCGM 101 9.4, Table 8. Comparison loss, x₁ = 0.050, r = 0, in 10⁻⁶
  budget:
    model: {y: 1000000*(X1**2+X2**2)}
    inputs:
      X1: {value: 0.05, u: 0.005}
      X2: {value: 0, u: 0.005}
  published: {guf1_lo: '1520', guf1_hi: '3480', y2: '2550', u2: '502', mc_short_lo: '1590', mc_short_hi: '3543',
    y: "2500†", u1: "500†", guf2_lo: "1515†", guf2_hi: "3485†",
    mc_mean: "2551†", mc_u: "502†"}
  sensitivities: [100000.0, 0.0]
  expected: {y: 2500.0, u1: 500.0, nu_eff: .inf, k: 1.9599639845, U1: 979.98199227, y2: 2550.0,
    u2: 502.49378106, U2: 984.86971333, mc_sym_lo: 1638.3982934, mc_sym_hi: 3603.5714979}
  exact: {mc_mean: 2550.0, mc_u: 502.49378106, mc_short_lo: 1593.5696708, mc_short_hi: 3548.569816}
  trials: 10000000

jcgm101-9.4-x0.000-r0.9:
  title: JCGM 101 9.4, Table 9. Comparison loss, x₁ = 0.000, r = 0.9, in 10⁻⁶
  budget:
    model: {y: 1000000*(X1**2+X2**2)}
    inputs:
      X1: {value: 0, u: 0.005}
      X2: {value: 0, u: 0.005}
    correlations: [[X1, X2, 0.9]]
  published: {mc_u: '67', y: "0†", u1: "0†", mc_mean: "50†", mc_short_lo: "0†",
    mc_short_hi: "185†"}
  sensitivities: [0.0, 0.0]
  expected: {y: 0.0, u1: 0.0, nu_eff: .inf, k: 1.9599639845, U1: 0.0, y2: 50.0, u2: 67.268120235,
    U2: 131.84309297, mc_sym_lo: 0.56170772316, mc_sym_hi: 241.29022011,
    mc_short_lo: 1.6745202737e-06, mc_short_hi: 185.15689903}
  exact: {mc_mean: 50.0, mc_u: 67.268120235}
  trials: 10000000

jcgm101-9.4-x0.010-r0.9:
  title: JCGM 101 9.4, Table 9. Comparison loss, x₁ = 0.010, r = 0.9, in 10⁻⁶
  budget:
    model: {y: 1000000*(X1**2+X2**2)}
    inputs:
      X1: {value: 0.01, u: 0.005}
      X2: {value: 0, u: 0.005}
    correlations: [[X1, X2, 0.9]]
  published: {mc_u: '121', y: "100†", u1: "100†", mc_mean: "150†", mc_short_lo: "13†",
    mc_short_hi: "398†"}
  sensitivities: [20000.0, 0.0]
  expected: {y: 100.0, u1: 100.0, nu_eff: .inf, k: 1.9599639845, U1: 195.99639845, y2: 150.0, u2: 120.51970793,
    U2: 236.21428697, mc_sym_lo: 29.095838487, mc_sym_hi: 478.48413645, mc_short_lo: 13.043422179,
    mc_short_hi: 398.04071169}
  exact: {mc_mean: 150.0, mc_u: 120.51970793}
  trials: 10000000

jcgm101-9.4-x0.050-r0.9:
  title: JCGM 101 9.4, Table 9. Comparison loss, x₁ = 0.050, r = 0.9, in 10⁻⁶
  budget:
    model: {y: 1000000*(X1**2+X2**2)}
    inputs:
      X1: {value: 0.05, u: 0.005}
      X2: {value: 0, u: 0.005}
    correlations: [[X1, X2, 0.9]]
  published: {mc_u: '505', y: "2500†", u1: "500†", mc_mean: "2551†", mc_short_lo: "1628†",
    mc_short_hi: "3555†"}
  sensitivities: [100000.0, 0.0]
  expected: {y: 2500.0, u1: 500.0, nu_eff: .inf, k: 1.9599639845, U1: 979.98199227, y2: 2550.0,
    u2: 504.50470761, U2: 988.81105695, mc_sym_lo: 1696.7455719, mc_sym_hi: 3660.6733623,
    mc_short_lo: 1623.128374, mc_short_hi: 3553.8825221}
  exact: {mc_mean: 2550.0, mc_u: 504.50470761}
  trials: 10000000

jcgm101-9.5-approx:
  title: JCGM 101 9.5, Tables 10-11. Gauge block, approximate model, in nm
  budget:
    model: {y: Ls+D+d1+d2-Ls*(d_alpha*(theta0+Delta)+alpha_s*d_theta)-50000000}
    inputs:
      Ls: {distribution: t, value: 50000623, u: 25, dof: 18}
      D: {distribution: t, value: 215, u: 6, dof: 24}
      d1: {distribution: t, value: 0, u: 4, dof: 5}
      d2: {distribution: t, value: 0, u: 7, dof: 8}
      alpha_s: {distribution: rectangular, value: 1.15e-05, half_width: 2.0e-06}
      theta0: {value: -0.1, u: 0.2}
      Delta: {distribution: arcsine, value: 0, half_width: 0.5}
      d_alpha: {distribution: curvilinear_trapezoid, value: 0, half_width: 1.0e-06, d: 1.0e-07, dof: 50}
      d_theta: {distribution: curvilinear_trapezoid, value: 0, half_width: 0.05, d: 0.025, dof: 2}
    coverage: 0.99
  published: {y: '838', u1: '32', guf1_lo: '745', guf1_hi: '931', mc_mean: '838', mc_u: '36', mc_short_lo: '745',
    mc_short_hi: '932'}
  sensitivities: [1.0, 1.0, 1.0, 1.0, 0.0, 0.0, 0.0, 5000062.3, -575.0071645]
  expected: {y: 838.0, u1: 31.778313995, nu_eff: 16.978359003, k: 2.9207816224, U1: 92.817515508, y2: 838.0,
    u2: 33.913751103, U2: 99.054660969, mc_mean: 838.02013975, mc_u: 35.792028736,
    mc_sym_lo: 744.27527669, mc_sym_hi: 931.61615486, mc_short_lo: 744.44009229,
    mc_short_hi: 931.76049502}
  trials: 5000000

jcgm101-9.5-nonlinear:
  title: JCGM 101 9.5, Tables 10-11. Gauge block, full model, in nm
  budget:
    model: {y: (Ls*(1+alpha_s*(theta0+Delta-d_theta))+D+d1+d2)/(1+(alpha_s+d_alpha)*(theta0+Delta))-50000000}
    inputs:
      Ls: {distribution: t, value: 50000623, u: 25, dof: 18}
      D: {distribution: t, value: 215, u: 6, dof: 24}
      d1: {distribution: t, value: 0, u: 4, dof: 5}
      d2: {distribution: t, value: 0, u: 7, dof: 8}
      alpha_s: {distribution: rectangular, value: 1.15e-05, half_width: 2.0e-06}
      theta0: {value: -0.1, u: 0.2}
      Delta: {distribution: arcsine, value: 0, half_width: 0.5}
      d_alpha: {distribution: curvilinear_trapezoid, value: 0, half_width: 1.0e-06, d: 1.0e-07, dof: 50}
      d_theta: {distribution: curvilinear_trapezoid, value: 0, half_width: 0.05, d: 0.025, dof: 2}
    coverage: 0.99
  published: {y: '838', u1: '32', guf1_lo: '745', guf1_hi: '931', mc_mean: '838', mc_u: '36', mc_short_lo: '745',
    mc_short_hi: '932'}
  sensitivities: [1.0, 1.00000115, 1.00000115, 1.00000115, 21.50004945, -0.0024725056868, -0.0024725056868,
    5000089.5501, -575.00782576]
  expected: {y: 838.00024725, u1: 31.778329066, nu_eff: 16.978341321, k: 2.9207816224, U1: 92.817559527,
    y2: 838.00024742, u2: 33.913796931, U2: 99.054794822, mc_mean: 838.02039068, mc_u: 35.792073423,
    mc_sym_lo: 744.27565918, mc_sym_hi: 931.6157461, mc_short_lo: 744.43980887,
    mc_short_hi: 931.7598829}
  trials: 5000000

ea402-s2:
  title: EA-4/02 M:2022 S2. Weight of 10 kg, in mg above 10 kg
  note: >-
    The guide sums rounded contributions.
  budget:
    model: {y: m_S+dm_D+dm+dm_C+dB}
    inputs:
      m_S: {value: 5, u: 22.5}
      dm_D: {distribution: rectangular, value: 0, half_width: 15}
      dm: {value: 20, u: 14.433756729740645}
      dm_C: {distribution: rectangular, value: 0, half_width: 10}
      dB: {distribution: rectangular, value: 0, half_width: 10}
    k: 2
  published: {y: '25', u1: '29.2', U1: '58'}
  sensitivities: [1.0, 1.0, 1.0, 1.0, 1.0]
  expected: {y: 25.0, u1: 29.261749777, nu_eff: .inf, k: 2.0, U1: 58.523499554, y2: 25.0, u2: 29.261749777,
    U2: 58.523499554, mc_mean: 24.969142131, mc_u: 29.266535976, mc_sym_lo: -32.374676036,
    mc_sym_hi: 82.274701496, mc_short_lo: -32.644053749, mc_short_hi: 81.998662706}
  trials: 2000000

ea402-s9:
  title: EA-4/02 M:2022 S9. Multimeter at 100 V, in V
  budget:
    model: {y: 100.1-V_S+dV_iX-dV_S}
    inputs:
      V_S: {value: 100, u: 0.001}
      dV_iX: {distribution: rectangular, value: 0, half_width: 0.05}
      dV_S: {distribution: rectangular, value: 0, half_width: 0.011}
    k: 1.65
  published: {y: '0.10', u1: '0.030', U1: '0.05'}
  sensitivities: [-1.0, 1.0, -1.0]
  expected: {y: 0.1, u1: 0.029574764017, nu_eff: .inf, k: 1.65, U1: 0.048798360628, y2: 0.1, u2: 0.029574764017,
    U2: 0.048798360628, mc_mean: 0.099977158528, mc_u: 0.029579550104, mc_sym_lo: 0.049448735258,
    mc_sym_hi: 0.1505443851, mc_short_lo: 0.049499661427, mc_short_hi: 0.15058708935}
  trials: 2000000

eurachem-a1:
  title: EURACHEM/CITAC QUAM:2012 A1. Cadmium standard, in mg/L
  note: >-
    The published U is twice the rounded u.
  budget:
    model: {y: 1000*m*P/V}
    inputs:
      m: {value: 100.28, u: 0.05}
      P: {distribution: rectangular, value: 0.9999, half_width: 0.0001}
      V: {value: 100, u: 0.07}
    k: 2
  published: {y: '1002.7', u1: '0.9', U1: '1.8'}
  sensitivities: [9.999, 1002.8, -10.0269972]
  expected: {y: 1002.69972, u1: 0.86368473739, nu_eff: .inf, k: 2.0, U1: 1.7273694748, y2: 1002.7002113,
    u2: 0.86368607142, U2: 1.7273721428, mc_mean: 1002.7000307, mc_u: 0.86324711452,
    mc_sym_lo: 1001.0098813, mc_sym_hi: 1004.395497, mc_short_lo: 1001.0131278,
    mc_short_hi: 1004.3983724}
  trials: 2000000

tn1900-e2:
  title: NIST TN 1900 E2. Surface temperature, in °C
  budget:
    model: {y: 1*t}
    inputs:
      t: {observations: [18.75, 28.25, 25.75, 28, 28.5, 20.75, 21, 22.75, 18.5, 27.25, 20.75, 26.5, 28,
        23.25, 28, 21.75, 26, 26.5, 28, 33.25, 32, 29.5]}
  published: {y: '25.6', u1: '0.872', k: '2.08', guf1_lo: '23.8', guf1_hi: '27.4'}
  sensitivities: [1.0]
  expected: {y: 25.590909091, u1: 0.87249106201, nu_eff: 21.0, k: 2.0796138447, U1: 1.814444492,
    y2: 25.590909091, u2: 0.87249106201, U2: 1.814444492, mc_mean: 25.591827047,
    mc_u: 0.91764906061, mc_sym_lo: 23.776332372, mc_sym_hi: 27.403729325,
    mc_short_lo: 23.786457188, mc_short_hi: 27.41319591}
  trials: 2000000

tn1900-e13:
  title: NIST TN 1900 E13. Thermal expansion coefficient, in 1/K
  note: >-
    The source gives the standard deviation of each t input. The Taylor methods get it as `u`, and Monte Carlo gets
    the scale, which is √3 times smaller.
  budget:
    model: {y: (L1-L0)/(L0*(T1-T0))}
    inputs:
      L0: {value: 1.4999, u: 0.0001, dof: 3}
      L1: {value: 1.5021, u: 0.0002, dof: 3}
      T0: {value: 288.15, u: 0.02, dof: 3}
      T1: {value: 373.1, u: 0.05, dof: 3}
  monte_carlo_inputs:
    L0: {distribution: t, value: 1.4999, u: 5.773502691896258e-05, dof: 3}
    L1: {distribution: t, value: 1.5021, u: 0.00011547005383792516, dof: 3}
    T0: {distribution: t, value: 288.15, u: 0.011547005383792514, dof: 3}
    T1: {distribution: t, value: 373.1, u: 0.028867513459481287, dof: 3}
  published: {y: '1.73e-5', u1: '0.18e-5', mc_sym_lo: '1.40e-5', mc_sym_hi: '2.05e-5'}
  sensitivities: [-0.0078597883724, 0.007848276799, 2.0325142976e-07, -2.0325142976e-07]
  # With 3 degrees of freedom the Monte Carlo u has no standard error, so it is not compared.
  expected: {y: 1.7266208958e-05, u1: 1.7554772808e-06, nu_eff: 4.4157629437, k: 2.7764451052,
    U1: 4.8739863036e-06, y2: 1.7266268298e-05, u2: 1.7554783549e-06, U2: 4.8739892857e-06,
    mc_mean: 1.7267381216e-05, mc_sym_lo: 1.4010331563e-05, mc_sym_hi: 2.0533192271e-05,
    mc_short_lo: 1.400844226e-05, mc_short_hi: 2.0530459231e-05}
  trials: 2000000
