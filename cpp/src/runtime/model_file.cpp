#include "runtime/model_file.hpp"

#include <algorithm>
#include <cstdint>
#include <cstring>
#include <istream>
#include <ostream>
#include <string_view>
#include <utility>

#include "runtime/checks.hpp"
#include "runtime/crc32.hpp"

namespace steadfit::detail {
namespace {

constexpr std::string_view kMagic = "STEADFIT";
// Format 1 exists only in pickles.
constexpr std::uint64_t kFirstFileFormat = 2;
constexpr std::size_t kWordBytes = 8;
constexpr std::size_t kChunkBytes = 1 << 16;
constexpr std::size_t kMostNameBytes = 64;
constexpr std::size_t kMostArrays = 1024;

void encode_word(std::uint64_t word, char* bytes) {
  for (std::size_t i = 0; i < kWordBytes; ++i) bytes[i] = static_cast<char>(word >> 8 * i & 0xFFU);
}

std::uint64_t decode_word(const char* bytes) {
  std::uint64_t word = 0;
  for (std::size_t i = 0; i < kWordBytes; ++i) {
    word |= std::uint64_t{static_cast<unsigned char>(bytes[i])} << 8 * i;
  }
  return word;
}

template <class To, class From>
To same_bits(From from) {
  To to;
  std::memcpy(&to, &from, sizeof to);
  return to;
}

template <class... Parts>
[[noreturn]] void damaged_file(const Parts&... parts) {
  reject("the stored model is damaged: ", parts...);
}

class FileWriter {
 public:
  FileWriter(const ByteSink& sink, Workers& workers) : sink_(sink), workers_(workers) {}

  void bytes(std::string_view given) {
    crc_ = crc32(given.data(), given.size(), crc_);
    sink_(given.data(), given.size());
  }

  void word(std::uint64_t value) {
    encode_word(value, chunk_.data());
    bytes({chunk_.data(), kWordBytes});
  }

  void text(const std::string& value) {
    word(value.size());
    bytes(value);
  }

  void doubles(const std::vector<double>& values) {
    for (std::size_t done = 0; done < values.size();) {
      workers_.checkpoint();
      const std::size_t count = std::min(values.size() - done, kChunkBytes / kWordBytes);
      for (std::size_t i = 0; i < count; ++i) {
        encode_word(same_bits<std::uint64_t>(values[done + i]), &chunk_[i * kWordBytes]);
      }
      bytes({chunk_.data(), count * kWordBytes});
      done += count;
    }
  }

  // Of the bytes since the last checksum.
  void checksum() {
    word(crc_);
    crc_ = 0;
  }

 private:
  const ByteSink& sink_;
  Workers& workers_;
  std::vector<char> chunk_ = std::vector<char>(kChunkBytes);
  std::uint32_t crc_ = 0;
};

class FileReader {
 public:
  FileReader(const ByteSource& source, Workers& workers) : source_(source), workers_(workers) {}

  void magic() {
    const std::size_t size = read_some(kMagic.size());
    if (std::string_view(chunk_.data(), size) != kMagic.substr(0, size)) {
      reject("this is not a saved steadfit model: it does not begin with \"", kMagic, "\"");
    }
    if (size < kMagic.size()) truncated();
  }

  std::uint64_t word() { return decode_word(read(kWordBytes)); }

  std::size_t count(const char* what, std::size_t most) {
    const std::uint64_t value = word();
    if (value > most) damaged_file(what, " is ", value, "; the limit is ", most);
    return static_cast<std::size_t>(value);
  }

  std::string text(std::size_t size) {
    std::string value;
    while (value.size() < size) {
      const std::size_t step = std::min(size - value.size(), kChunkBytes);
      value.append(read(step), step);
    }
    return value;
  }

  std::string text() { return text(count("the length of a text", std::string().max_size())); }

  // Names appear in messages, so they are held to plain characters.
  std::string name() {
    std::string value = text(count("the length of a name", kMostNameBytes));
    if (std::any_of(value.begin(), value.end(), [](char c) { return c <= ' ' || c > '~'; })) {
      damaged_file("a name is not plain text");
    }
    return value;
  }

  void doubles(std::size_t size, std::vector<double>& values) {
    while (values.size() < size) {
      const std::size_t done = values.size();
      const std::size_t step = std::min(size - done, kChunkBytes / kWordBytes);
      const char* bytes = read(step * kWordBytes);
      if (done + step > values.capacity()) values.reserve(std::min(size, 2 * (done + step)));
      values.resize(done + step);
      for (std::size_t i = 0; i < step; ++i) {
        values[done + i] = same_bits<double>(decode_word(bytes + i * kWordBytes));
      }
    }
  }

  void checksum(const char* what) {
    const std::uint32_t expected = crc_;
    if (word() != expected) damaged_file("the checksum of its ", what, " does not match");
    crc_ = 0;
  }

 private:
  std::size_t read_some(std::size_t size) {
    workers_.checkpoint();
    const std::size_t got = source_(chunk_.data(), size);
    position_ += got;
    crc_ = crc32(chunk_.data(), got, crc_);
    return got;
  }

  const char* read(std::size_t size) {
    if (read_some(size) < size) truncated();
    return chunk_.data();
  }

  [[noreturn]] void truncated() const {
    reject("the stored model is truncated or damaged: it ends after ", position_, " bytes");
  }

  const ByteSource& source_;
  Workers& workers_;
  std::vector<char> chunk_ = std::vector<char>(kChunkBytes);
  std::uint64_t position_ = 0;
  std::uint32_t crc_ = 0;
};

int read_format(FileReader& in) {
  const std::uint64_t format = in.word();
  if (format > kFormat) {
    reject("the stored model has format version ", format,
           ", from a newer steadfit; this one reads up to version ", kFormat, ", so upgrade it");
  }
  if (format < kFirstFileFormat) damaged_file("its format version is ", format);
  return static_cast<int>(format);
}

std::vector<Feature> read_features(FileReader& in) {
  std::vector<Feature> features(in.count("the number of features", kMaxFeatures));
  for (Feature& feature : features) {
    feature.kind = static_cast<FeatureKind>(
        in.count("a feature's kind", static_cast<std::size_t>(FeatureKind::text)));
    feature.origin = same_bits<double>(in.word());
    if (first_non_finite({&feature.origin, 1}) == 0) damaged_file("an origin is ", feature.origin);
    if (in.count("the number of a feature's names", 1) == 1) feature.name = in.text();
    if (feature.name.has_value() != features[0].name.has_value()) {
      damaged_file("only some of its features have names");
    }
    if (feature.kind != FeatureKind::text) continue;
    for (std::size_t left = in.count("the number of levels", kMaxRows); left > 0; --left)
      feature.levels.push_back(in.text());
  }
  return features;
}

}  // namespace

void write_model(const ModelFile& file, const ByteSink& sink, Workers& workers) {
  FileWriter out(sink, workers);
  out.bytes(kMagic);
  out.word(static_cast<std::uint64_t>(file.state.format));
  out.text(file.estimator);
  out.word(file.description.features.size());
  for (const Feature& feature : file.description.features) {
    out.word(static_cast<std::uint64_t>(feature.kind));
    out.word(same_bits<std::uint64_t>(feature.origin));
    out.word(feature.name ? 1 : 0);
    if (feature.name) out.text(*feature.name);
    if (feature.kind != FeatureKind::text) continue;
    out.word(feature.levels.size());
    for (const std::string& level : feature.levels) out.text(level);
  }
  out.text(file.description.python);
  out.word(file.state.arrays.size());
  for (const auto& [name, values] : file.state.arrays) {
    out.text(name);
    out.word(values.size());
  }
  out.checksum();
  for (const auto& entry : file.state.arrays) out.doubles(entry.second);
  out.checksum();
}

void write_model(const ModelFile& file, std::ostream& out, Workers& workers) {
  const auto check = [](const std::ostream& stream) {
    if (!stream) throw std::ios_base::failure("the model could not be written to the stream");
  };
  const auto sink = [&](const char* bytes, std::size_t size) {
    check(out.write(bytes, static_cast<std::streamsize>(size)));
  };
  write_model(file, sink, workers);
  check(out.flush());
}

ModelFile read_model(const ByteSource& source, Workers& workers) {
  FileReader in(source, workers);
  ModelFile file;
  in.magic();
  file.state.format = read_format(in);
  file.estimator = in.name();
  file.description.features = read_features(in);
  file.description.python = in.text();
  std::vector<std::pair<std::vector<double>*, std::size_t>> arrays(
      in.count("the number of arrays", kMostArrays));
  for (auto& [values, size] : arrays) {
    const auto [entry, added] = file.state.arrays.try_emplace(in.name());
    if (!added) State::damaged(entry->first, "occurs twice");
    values = &entry->second;
    size = in.count("the length of an array", values->max_size());
  }
  in.checksum("header");
  for (const auto& [values, size] : arrays) in.doubles(size, *values);
  in.checksum("arrays");
  if (file.estimator != "Monitor") file.state.array("bandwidth", file.description.features.size());
  return file;
}

ModelFile read_model(std::istream& in, const char* estimator, Workers& workers) {
  if (!in) reject("the model cannot be read: the stream has failed, or is not open");
  // Reading from the buffer gives the same errors whichever exceptions the stream has enabled.
  const auto source = [&](char* bytes, std::size_t size) {
    return static_cast<std::size_t>(in.rdbuf()->sgetn(bytes, static_cast<std::streamsize>(size)));
  };
  ModelFile file = read_model(source, workers);
  if (file.estimator != estimator) {
    reject("the stored model is a ", file.estimator, ", not a ", estimator);
  }
  return file;
}

}  // namespace steadfit::detail
