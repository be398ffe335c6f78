// The command line.
#include <csignal>

#include <fmt/format.h>
#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>

#include "adder.h"
#include "commands.h"

namespace tilefit::cli {
namespace {

void add_table_options(Adder& add, InputFile& input) {
  add.value("--coords", "A,B", "A table's columns of coordinates, by name or number",
            [&](const std::string& text) { input.coordinates = split(text, ','); });
  add.value("--delimiter", "C", "A table's delimiter: a character, tab or space",
            [&](const std::string& text) {
              if (text.size() != 1 && text != "tab" && text != "space")
                throw InvalidArgument("give one character, tab or space");
              input.delimiter = text == "tab" ? '\t' : (text == "space" ? ' ' : text[0]);
            });
  add.value("--decimal", ".|,", "A table's decimal mark", [&](const std::string& text) {
    if (text != "." && text != ",") throw InvalidArgument("give . or ,");
    input.decimal = text[0];
  });
  add.text("--encoding", "NAME", "A table's code page, such as CP1251", input.encoding);
  add.text("--date-format", "F", "A table's dates: dmy, mdy, ymd, or such as '%d/%m/%y %H%M'",
           input.date_format);
}

void add_input_options(CLI::App* command, InputFile& input) {
  Adder add(command, "Input");
  add.text("--var", "NAME", "A NetCDF variable, a FITS extension, or a raster's band",
           input.variable);
  add.text("--value", "A[,B]|all", "A table's columns of values (default: the last)", input.value);
  add.value("--origin", "A,B", "Where a .npy grid starts within a larger one, for merge",
            [&](const std::string& text) { input.origin = numbers<double>(text, ','); });
  add.flag("--matrix", "The table is a grid of values", input.matrix);
  add_table_options(add, input);
}

void add_inputs(CLI::App* command, Arguments& a, const char* help) {
  Adder add(command, "Input");
  add.paths("INPUT", help, a.inputs);
  add.text("--inputs", "LIST",
           "A file that names more inputs, one on each line; - for standard input", a.list);
  add_input_options(command, a.job.input);
}

void add_layer_options(Adder& add, InputFile& input) {
  add.text("--mask", "MAP", "Readings where this array or column is not 0 are faulty", input.mask);
  add.text("--sigma", "F|COLUMN",
           "Each reading's own noise: it sets the weights, and is delta's unit", input.sigma);
}

void add_engine_options(CLI::App* command, EngineOptions& engine) {
  Adder add(command, "Hardware");
  add.choice("--backend", "auto|cpu|cuda", "Where the work is done (auto)", engine.backend);
  add.value("--threads", "N", "(one for each core)",
            [&](const std::string& text) { engine.threads = positive<int>(text); });
  add.value("--batch", "N", "The most tiles in a batch",
            [&](const std::string& text) { engine.batch = positive<std::int64_t>(text); });
  add.value("--memory", "SIZE", "For a grid's readings and results (1G)",
            [&](const std::string& text) { engine.memory = bytes(text); });
  add.value("--device", "N", "Which GPU (0)",
            [&](const std::string& text) { engine.device = number<int>(text); });
  add.value(
      "--devices", "N|all", "How many GPUs, from --device on (1)",
      [&](const std::string& text) { engine.devices = text == "all" ? 0 : positive<int>(text); });
  add.choice("--isa", "auto|avx512|avx2|portable", "The CPU's instruction set (auto)",
             engine.instruction_set);
}

void add_method_options(CLI::App* command, Options& o) {
  Adder add(command, "The paper's methods");
  add.choice("--method", "auto|lp|wb", "The fast cascade, the linear program, or decoding (auto)",
             o.method);
  add.value("--range", "LOW,HIGH", "lp: the values that the polynomial may take",
            [&](const std::string& text) {
              const std::vector<double> ends = numbers<double>(text, ',');
              if (ends.size() != 2) throw InvalidArgument("give two numbers");
              o.range = {ends[0], ends[1]};
            });
  add.value("--noise-levels", "Q", "wb: noise takes Q values from -delta to delta; 1 is none (1)",
            [&](const std::string& text) { o.noise_levels = number<int>(text); });
  add.choice("--locator", "multivariate|univariate", "wb: the error locator (multivariate)",
             o.locator);
  add.flag("--exhaustive", "wb: try noise vectors in plain order", o.exhaustive);
  add.value("--budget", "N", "wb: the most noise vectors for a tile (1e9)",
            [&](const std::string& text) {
              o.budget = static_cast<std::int64_t>(std::min(positive<double>(text), 0x1p62));
            });
}

void add_fault_options(Adder& add, FileJob& job) {
  Options& o = job.options;
  add.value("--largest-fault", "N",
            "A larger island of readings is real (64 in a series, 1024 in 2-D)",
            [&](const std::string& text) { o.largest_fault = positive<std::int64_t>(text); });
  add.value("--nodata", "V[,V]", "Values that mark a missing reading; in a table, words too",
            [&](const std::string& text) {
              for (const std::string& part : split(text, ',')) {
                try {
                  o.nodata.push_back(number<double>(part));
                } catch (const InvalidArgument&) {
                  if (part.empty()) throw;
                  job.input.nodata.push_back(part);
                }
              }
            });
  add.value("--valid", "LOW,HIGH", "Readings outside are faulty; either end may be left out",
            [&](const std::string& text) {
              const std::vector<std::string> ends = split(text, ',');
              if (ends.size() != 2 || text == ",")
                throw InvalidArgument("give LOW,HIGH or LOW, or ,HIGH");
              o.valid = {ends[0].empty() ? -HUGE_VAL : number<double>(ends[0]),
                         ends[1].empty() ? HUGE_VAL : number<double>(ends[1])};
            });
}

void add_shape_options(Adder& add, Options& o) {
  add.value("--degree", "D|auto", "Total degree (3)",
            [&](const std::string& text) { o.degree = number_or_auto<int>(text); });
  add.value("--tile", "N|NxM|whole|auto", "Fixed tiles, one polynomial, or as the data need (auto)",
            [&](const std::string& text) {
              if (text != "auto")
                o.tiling = text == "whole" ? Tiling::whole()
                                           : Tiling::fixed(numbers<std::int64_t>(text, 'x'));
            });
}

void add_fit_options(CLI::App* command, FileJob& job) {
  Options& o = job.options;
  Adder add(command, "Fit");
  add.value("--delta", "X|auto", "The noise bound, in the readings' unit (auto: each patch's own)",
            [&](const std::string& text) { o.delta = number_or_auto<double>(text); });
  add.flag("--strict", "The paper's rule: one delta, and every reading beyond it is faulty",
           o.strict);
  add_fault_options(add, job);
  add_layer_options(add, job.input);
  add.choice("--side", "both|high|low", "Which way a fault may lie (both)", o.side);
  add.value("--threshold", "X|auto", "The least score of a fault (auto: 5, or more if spiky)",
            [&](const std::string& text) { o.threshold = number_or_auto<double>(text); });
  add.value("--inliers", "RHO", "The least share of a patch that must agree (0.5)",
            [&](const std::string& text) { o.inliers = number<double>(text); });
  add_shape_options(add, o);
  add.value("--min-tile", "N|NxM", "The least size of automatic tiles (8 for a cubic)",
            [&](const std::string& text) {
              if (o.tiling.kind != Tiling::Kind::automatic)
                throw InvalidArgument("it applies only to --tile auto");
              o.tiling.size = numbers<std::int64_t>(text, 'x');
            });
  add.names("--each", "AXIS|COLUMN", "Fit each slice of a grid, or station of a table, by itself",
            job.each);
  add.choice("--basis", "chebyshev|trig", "(chebyshev)", o.basis);
  add.value("--period", "P,Q", "trig: each axis's period (the input's extent)",
            [&](const std::string& text) { o.periods = numbers<double>(text, ','); });
  add.value("--sample", "N", "Fit from N readings a tile, and judge all",
            [&](const std::string& text) { o.sample = positive<std::int64_t>(text); });
  add.value("--seed", "S", "For the search and the sample (0)",
            [&](const std::string& text) { o.seed = number<std::uint64_t>(text); });
  add.flag("--full-precision", "Compute in double, and do not round the coefficients",
           o.full_precision);
}

void add_output_options(CLI::App* command, Arguments& arguments) {
  FileJob& job = arguments.job;
  Adder add(command, "Outputs (.npy, .csv, .tsv, .nc, .tif, .asc or .fits)");
  add.text("-o,--output", "MODEL.tfit", "The model", job.model);
  add.text("--flags", "F", "0 kept, 1 faulty, 2 missing, 3 unjudged", job.flags);
  add.text("--fitted", "F", "The model's values", job.fitted);
  add.text("--cleaned", "F", "The input, with faults replaced", job.cleaned);
  add.text("--deltas", "F", "The delta of each reading's patch", job.deltas);
  add.text("--scores", "F", "How far each reading is from what its neighbours say", job.scores);
  add.text("--reasons", "F",
           "Why a reading is not kept: 1 spike, 2 island, 3 stuck, 4 out of range, 5 real "
           "structure, 6 within the tail, 7 too few witnesses, 8 masked",
           job.reasons);
  add.text("--qartod", "F", "1 pass, 2 not evaluated, 3 suspect, 4 fail, 9 missing", job.qartod);
  add.flag("--fill-gaps", "--cleaned also fills the gaps that kept readings determine",
           job.options.fill_gaps);
  add.flag("--same-columns", "A --cleaned table gains no columns", job.same_columns);
  add.text("--picture", "F.png", "The readings, the fit, and what cleaning changed", job.picture);
  add.flag("--json", "Print the summary as JSON; for many files, a line for each", arguments.json);
  add.flag("--resume", "Go on from where the same command was stopped", job.resume);
}

/// command(name, help, action) adds one.
template <class Command>
void add_other_commands(Command command, Arguments& a) {
  const auto add_model = [&](Adder& add) {
    add.value("MODEL", "", "A .tfit file", [&](const std::string& text) { a.models = {text}; })
        ->required();
  };
  CLI::App* judging = command("sensors", "Judge each sensor from all its frames", sensors);
  Adder frames(judging, "Options");
  frames.names("--each", "AXIS", "The axis along which a file has its frames", a.job.each);
  frames.text("-o,--output", "MAP", "0 sound, 1 offset, 2 noisy, 3 stuck, 4 often faulty",
              a.output);
  frames.text("--picture", "F.png", "The sensors' means, and those that are not sound",
              a.job.picture);
  frames.flag("--json", "Print the summary as JSON", a.json);
  add_fault_options(frames, a.job);
  add_inputs(judging, a, "The frames in order, or a long table of stations");
  add_engine_options(judging, a.engine);

  Adder evaluating(command("eval", "Write a model's values, on its grid or at given points", eval),
                   "Options");
  add_model(evaluating);
  evaluating.text("-o,--output", "OUT", "Where the values go", a.output)->required();
  evaluating.text("--at", "POINTS.csv", "A table of points", a.job.input.path);
  evaluating.flag("--gradient", "Write its derivative along each axis", a.gradient);
  evaluating.text("--along", "AXIS", "With --gradient: along this axis alone", a.along);
  add_table_options(evaluating, a.job.input);

  CLI::App* verifying = command("verify", "Check a model's promise against the readings", verify);
  Adder checks(verifying, "Options");
  add_model(checks);
  checks.text("INPUT", "", "The readings that it was fitted to", a.job.input.path)->required();
  add_layer_options(checks, a.job.input);
  add_input_options(verifying, a.job.input);

  Adder describing(command("info", "Show a model's patches and coefficients", info), "Options");
  add_model(describing);
  describing.flag("--json", "Print everything as JSON", a.json);
  describing.flag("--all", "Print every patch, not only the first ten", a.all);

  CLI::App* merging = command("merge", "Make one model of several sites' models", merge);
  Adder sites(merging, "Options");
  sites.paths("MODEL", ".tfit files", a.models, true);
  sites.text("-o,--output", "MODEL.tfit", "The merged model", a.output)->required();
  sites.value("--degree", "D", "Make one global polynomial",
              [&](const std::string& text) { a.merge.degree = number<int>(text); });
  sites.value("--tolerance", "X", "How far apart sites may be and still agree (3 delta)",
              [&](const std::string& text) { a.merge.tolerance = positive<double>(text); });
  sites.flag("--json", "Print the summary as JSON", a.json);

  CLI::App* showing = command("demo", "Make a faulty sensor grid, and fit it", demo);
  Adder(showing, "Options")
      .text("-o,--output", "FOLDER", "Where its files go (tilefit-demo)", a.output);
  add_engine_options(showing, a.engine);

  CLI::App* timing = command("bench", "Measure this machine's throughput", bench);
  Adder timed(timing, "Options");
  timed.flag("--json", "Print the results as JSON", a.json);
  timed.value("--seconds", "S", "For each case (0.5)",
              [&](const std::string& text) { a.seconds = positive<double>(text); });
  timed.text("INPUT", "", "Time the cleaning of this file, in place of made-up readings",
             a.job.input.path);
  add_shape_options(timed, a.job.options);
  timed.names("--each", "AXIS|COLUMN", "As for fit", a.job.each);
  timing->parse_complete_callback(
      [&a, timing] { a.has_own_case = timing->count("--tile") + timing->count("--degree") > 0; });
  add_input_options(timing, a.job.input);
  add_engine_options(timing, a.engine);
}

constexpr const char* kExamples = R"(
Examples:
  tilefit demo
  tilefit fit frame.npy --flags flags.npy --picture frame.png
  tilefit fit stations.csv --delta 2 -o stations.tfit --cleaned clean.csv
  tilefit fit ocean.nc --var sst --each time --cleaned clean.nc
  tilefit sensors frames/*.tif -o map.tif
  tilefit fit frames/*.tif --mask map.tif --cleaned 'out/{name}'
  tilefit eval stations.tfit --at places.csv -o values.csv

Exit status: 0 done, 1 failed, 2 wrong usage.)";

int run(int argc, char** argv) {
  CLI::App app(
      "Fits polynomials to tiles of sensor readings, in spite of noise and of readings that are "
      "plain wrong.",
      "tilefit");
  app.get_formatter()->column_width(36);
  app.set_version_flag("--version", fmt::format("tilefit {}", version()));
  app.require_subcommand(0, 1);
  app.footer(kExamples);
  Arguments a;
  int status = 2;
  const auto command = [&](const char* name, const char* help, auto action) {
    return app.add_subcommand(name, help)->final_callback([&, action] { status = action(a); });
  };

  CLI::App* fitting = command("fit", "Fit files of readings, and find their faults", fit);
  add_fit_options(fitting, a.job);
  add_output_options(fitting, a);
  add_inputs(fitting, a,
             ".npy, NetCDF, FITS or raster files, or tables. For several, put {stem} or {name} in "
             "each output");
  add_method_options(fitting, a.job.options);
  add_engine_options(fitting, a.engine);

  // Declaring the others takes a twentieth of the time that a small input does.
  if (argc < 2 || std::string_view(argv[1]) != "fit") add_other_commands(command, a);

  try {
    app.parse(argc, argv);
  } catch (const CLI::ParseError& error) {
    if (error.get_exit_code() == 0) return app.exit(error);
    throw InvalidArgument(fmt::format("{} (see --help)", error.what()));
  }
  if (app.get_subcommands().empty()) fmt::print(stderr, "{}", app.help());
  if (std::fflush(stdout) != 0) throw Error("cannot write to standard output");
  return status;
}

}  // namespace
}  // namespace tilefit::cli

int main(int argc, char** argv) {
  std::signal(SIGXFSZ, SIG_IGN);  // a limit on file size is then an error like a full disk
  try {
    return tilefit::cli::run(argc, argv);
  } catch (...) {
    return tilefit::cli::report_failure();
  }
}
