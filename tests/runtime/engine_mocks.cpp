// The declarations of Unreal, Godot and FMOD that the manual uses, and a program that calls each as its engine would.
// It takes a pack on the standard input, and writes 1000 frames from each.

#include <cstdint>
#include <cstdio>
#include <memory>

using int32 = int32_t;
using uint32 = uint32_t;
struct ISoundGenerator {
    virtual ~ISoundGenerator() = default;
    virtual int32 OnGenerateAudio(float *OutAudio, int32 NumSamples) = 0;
};

#define GDCLASS(name, base) private:
namespace godot {
struct AudioFrame {
    float left, right;
};
struct AudioStreamPlayback {
    virtual void _start(double from_pos) = 0;
    virtual void _stop() = 0;
    virtual bool _is_playing() const = 0;
    virtual double _get_playback_position() const = 0;
    virtual int32_t _mix(AudioFrame *buffer, float rate_scale, int32_t frames) = 0;
};
} // namespace godot

#define F_CALL
#define FMOD_DSP_GETUSERDATA(state, userdata) (*(userdata) = (state)->given)
enum FMOD_RESULT { FMOD_OK };
struct FMOD_DSP_STATE {
    void *given;
};
typedef FMOD_RESULT (*FMOD_DSP_READ_CALLBACK)(FMOD_DSP_STATE *, float *, float *, unsigned int, int, int *);

#include "manual.h"

int main() {
    std::vector<char> file;
    for (int byte; (byte = getchar()) != EOF;) file.push_back(char(byte));
    size_t bytes;
    const eb_pack *pack;
    if (eb_pack_bytes(file.data(), file.size(), &bytes)) return 1;
    std::vector<double> memory(bytes / 8 + 1);
    if (eb_pack_load(file.data(), file.size(), memory.data(), bytes, &pack)) return 1;

    float mono[1000], stereo[2000];
    fwrite(mono, sizeof(float), FEngineGenerator(pack, 48000, 1).OnGenerateAudio(mono, 1000), stdout);

    EnginePlayback playback;
    godot::AudioFrame frames[1000];
    playback.car = std::make_shared<Car>(pack, 48000, 2, 1);
    playback._start(0);
    fwrite(frames, sizeof *frames, playback._mix(frames, 1, 1000), stdout);

    Car car(pack, 48000, 1, 1);
    FMOD_DSP_STATE state = {&car};
    FMOD_DSP_READ_CALLBACK read = read_engine;
    int channels = 2;
    read(&state, nullptr, stereo, 1000, 0, &channels);
    fwrite(stereo, sizeof stereo, 1, stdout);
}
